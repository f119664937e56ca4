#include "dispatch/devices/device_choice.hpp"

#include <algorithm>

#include "core/fail.hpp"
#include "cpu/cpu_backend.hpp"

namespace keyfold::detail {
namespace {

/// 2^24 rows, which take a CPU about as long as it takes to load a driver. A call with fewer
/// reads no file.
constexpr std::size_t kMorselsBeforeGrowing = 256;

}  // namespace

DeviceChoice::DeviceChoice(const core::Context& context, const Options& options,
                           const Settings& settings)
    : options_(options),
      settings_(settings),
      may_grow_(options.device == "auto" && options.strategy == "auto" && options.autotune &&
                !settings.plan.mode.takes_states),
      rows_before_growing_(kMorselsBeforeGrowing * context.tuning().morsel_rows) {}

bool DeviceChoice::is_listed(std::string_view id) const {
  return std::count(ids().begin(), ids().end(), id) > 0;
}

Options DeviceChoice::options_for(const std::string& id) const {
  if (settings_.plan.mode.takes_states) {
    core::fail(ErrorCode::unsupported, "step '{}' runs only on the CPU, and not on device '{}'",
               options_.step, id);
  }
  if (options_.device != "auto" && !is_listed(id)) {
    core::fail(ErrorCode::invalid_argument,
               "a batch is on device '{}', but device is '{}'; name that one too, or use 'auto'",
               id, options_.device);
  }
  Options own = options_;
  const bool has_both_kinds = ids().size() > 1 && is_listed(cpu::kDeviceId);
  if (has_both_kinds && !settings_.has_gpu_strategy) own.strategy = "auto";
  return own;
}

}  // namespace keyfold::detail
