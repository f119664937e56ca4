#include "keyfold/planning.hpp"

#include <vector>

#include "core/fail.hpp"
#include "core/functions/function.hpp"
#include "core/plan.hpp"
#include "cpu/cpu_backend.hpp"
#include "dispatch/execution.hpp"
#include "gpu/tuning/faster_devices.hpp"

namespace keyfold {
namespace {

/// For want of `expected_groups`. It is the middle of the range that `tune` covers.
constexpr std::uint64_t kAssumedGroups = 1024;

/// For an execution that could be set up.
Assessment assess_gain(const detail::Execution& execution, std::uint64_t rows,
                       const Options& options) {
  const detail::DeviceChoice& choice = execution.devices().choice();
  std::vector<std::string> named = choice.ids();
  std::erase(named, cpu::kDeviceId);
  if (named.empty() && !choice.may_grow()) return {true, false, "these options use only the CPU"};
  if (rows <= choice.rows_before_growing()) {
    return {true, false,
            fmt::format("up to {} rows do not repay starting a GPU", choice.rows_before_growing())};
  }

  const auto groups = [&] { return options.expected_groups.value_or(kAssumedGroups); };
  const gpu::FasterDevices faster(execution.context().workspace().plan(), groups, named);
  if (faster.present.empty()) {
    return {true, false,
            named.empty() && !faster.absent.empty()
                ? faster.absent.front()
                : "the tuning cache shows no gain for such a query; `keyfold tune` measures it"};
  }
  const auto& [id, speedup] = faster.present.front();
  return {
      true, true,
      fmt::format("{} ran the nearest tuned query at {:.2f} times the CPU's rate", id, speedup)};
}

}  // namespace

std::vector<std::string> functions() {
  const std::vector<std::string_view> names = core::function_names();
  return {names.begin(), names.end()};
}

Schema output_schema(const ArrowSchema& input, const Query& query, const Options& options) {
  return core::with_errors([&] {
    return core::export_schema(
        core::Plan(input, query, detail::parse_plan_options(options)).output());
  });
}

// Setting the aggregation up is the one test that cannot disagree with a run.
Assessment assess(const ArrowSchema& input, const Query& query, std::uint64_t rows,
                  const Options& options) {
  std::shared_ptr<detail::Execution> execution;
  try {
    execution = detail::Execution::create(input, query, options, detail::Threads::ours);
  } catch (const Error& error) {
    if (error.code() == ErrorCode::invalid_argument) throw;
    return {false, false, error.what()};
  }
  return core::with_errors([&] { return assess_gain(*execution, rows, options); });
}

}  // namespace keyfold
