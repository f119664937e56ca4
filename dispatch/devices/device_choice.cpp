#include "dispatch/devices/device_choice.hpp"

#include <algorithm>

#include "core/fail.hpp"
#include "cpu/cpu_backend.hpp"
#include "gpu/configuration.hpp"

namespace keyfold::detail {
namespace {

/// 2^24 rows, which take a CPU about as long as it takes to load a driver. A call that ends before
/// then reads no file.
constexpr std::size_t kMorselsBeforeGrowing = 256;

std::vector<std::string> parse_devices(const std::string& list) {
  if (list == "auto") return {std::string(cpu::kDeviceId)};
  std::vector<std::string> ids;
  for (std::size_t start = 0; start <= list.size();) {
    const std::size_t end = std::min(list.find(',', start), list.size());
    std::string id = list.substr(start, end - start);
    std::erase(id, ' ');
    if (id.empty() || id == "auto" || std::count(ids.begin(), ids.end(), id) > 0) {
      core::fail(
          ErrorCode::invalid_argument,
          "device is '{}'; use 'auto' alone, or different ids with commas between them, such "
          "as 'cpu,opencl:0'",
          list);
    }
    ids.push_back(std::move(id));
    start = end + 1;
  }
  return ids;
}

bool is_gpu_strategy(std::string_view strategy) {
  return std::count(gpu::kStrategyNames.begin(), gpu::kStrategyNames.end(), strategy) > 0;
}

}  // namespace

DeviceChoice::DeviceChoice(const core::Context& context, const Options& options)
    : plan_(context.plan()),
      options_(options),
      ids_(parse_devices(options.device)),
      may_grow_(options.device == "auto" && options.strategy == "auto" && options.autotune &&
                !plan_.takes_states()),
      rows_before_growing_(kMorselsBeforeGrowing * context.tuning().morsel_rows) {
  if (is_gpu_strategy(options.strategy) && ids_.size() == 1 && is_listed(cpu::kDeviceId)) {
    core::fail(ErrorCode::invalid_argument,
               "strategy '{}' runs on a GPU, but device is '{}'; name one, such as 'opencl:0'",
               options.strategy, options.device);
  }
}

bool DeviceChoice::is_listed(std::string_view id) const {
  return std::count(ids_.begin(), ids_.end(), id) > 0;
}

Options DeviceChoice::options_for(const std::string& id) const {
  const bool is_gpu = id != cpu::kDeviceId;
  if (is_gpu && plan_.takes_states()) {
    core::fail(ErrorCode::unsupported, "step '{}' runs only on the CPU, and not on device '{}'",
               options_.step, id);
  }
  if (options_.device != "auto" && !is_listed(id)) {
    core::fail(ErrorCode::invalid_argument,
               "a batch is on device '{}', but device is '{}'; name that one too, or use 'auto'",
               id, options_.device);
  }
  Options own = options_;
  const bool has_both_kinds = ids_.size() > 1 && is_listed(cpu::kDeviceId);
  if (has_both_kinds && is_gpu != is_gpu_strategy(own.strategy)) own.strategy = "auto";
  return own;
}

}  // namespace keyfold::detail
