#include "dispatch/settings.hpp"

#include <algorithm>

#include "core/fail.hpp"
#include "gpu/configuration.hpp"

namespace keyfold::detail {
namespace {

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

template <typename Enum>
Enum parse(std::string_view option, std::string_view value, const auto& names) {
  return static_cast<Enum>(core::parse_option(option, value, names));
}

}  // namespace

core::PlanOptions parse_plan_options(const Options& options) {
  constexpr std::array<std::string_view, 4> kSteps = {"single", "partial", "merge", "final"};
  core::parse_option("step", options.step, kSteps);
  const core::CallMode mode{.is_reproducible = options.reproducible,
                            .takes_states = options.step == "merge" || options.step == "final",
                            .gives_states = options.step == "partial" || options.step == "merge"};
  if (mode.takes_states && options.input_schema == nullptr) {
    core::fail(ErrorCode::invalid_argument,
               "step '{}' needs input_schema: the schema of the rows that the states came from",
               options.step);
  }
  return {.mode = mode,
          .row_schema = options.input_schema,
          .has_non_null_counts = options.non_null_counts};
}

Settings::Settings(const Options& options)
    : plan(parse_plan_options(options)),
      devices(parse_devices(options.device)),
      has_gpu_strategy(std::ranges::count(gpu::kStrategyNames, options.strategy) > 0) {
  if (std::ranges::count(devices, cpu::kDeviceId) == 0) return;
  if (!has_gpu_strategy) {
    cpu.strategy = parse<cpu::Strategy>("strategy", options.strategy, cpu::kStrategyNames);
  } else if (devices.size() == 1) {
    core::fail(ErrorCode::invalid_argument,
               "strategy '{}' runs on a GPU, but device is '{}'; name one, such as 'opencl:0'",
               options.strategy, options.device);
  }
  cpu.updates = parse<cpu::Updates>("updates", options.updates, cpu::kUpdatesNames);
  cpu.preaggregate =
      parse<cpu::Preaggregate>("preaggregate", options.preaggregate, cpu::kPreaggregateNames);
  cpu.expected_groups = options.expected_groups.value_or(0);
  if (plan.mode.takes_states && cpu.strategy == cpu::Strategy::global) {
    core::fail(ErrorCode::unsupported, "step '{}' merges by partition, not by strategy 'global'",
               options.step);
  }
}

core::Tuning& default_tuning() {
  static core::Tuning tuning;
  return tuning;
}

}  // namespace keyfold::detail
