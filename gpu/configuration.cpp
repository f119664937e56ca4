#include "gpu/configuration.hpp"

#include <bit>

#include "core/fail.hpp"

namespace keyfold::gpu {
namespace {

std::optional<std::size_t> power_of_two(std::string_view option, int value) {
  if (value == 0) return {};
  if (value < 0 || !std::has_single_bit(static_cast<unsigned>(value))) {
    core::fail(ErrorCode::invalid_argument, "{} is {}; use a power of two, or 0 for the default",
               option, value);
  }
  return value;
}

}  // namespace

Pins::Pins(const Options& options)
    : groups_per_unit(power_of_two("groups_per_unit", options.groups_per_unit)),
      group_size(power_of_two("group_size", options.group_size)) {
  if (groups_per_unit > autotune::kMaxGroupsPerUnit) {
    core::fail(ErrorCode::invalid_argument, "groups_per_unit is {}; the most is {}",
               options.groups_per_unit, autotune::kMaxGroupsPerUnit);
  }
  if (options.strategy == "auto") return;
  strategy =
      static_cast<Strategy>(core::parse_option("GPU strategy", options.strategy, kStrategyNames));
}

}  // namespace keyfold::gpu
