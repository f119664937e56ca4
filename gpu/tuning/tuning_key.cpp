#include "gpu/tuning/tuning_key.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "autotune/digest.hpp"
#include "gpu/kernel_set.hpp"
#include "gpu/runtime/dialect.hpp"

namespace keyfold::gpu {
namespace {

/// Steps that cost alike have one name. Those that seldom run have none.
std::string_view cost_class_of(const Step& step) {
  if (step.term == kOneIfSkipped || step.prepares()) return "";
  switch (step.combination) {
    case kCount:
      return "count";
    case kAddSigned:
    case kAddUnsigned:
    case kOr:
    case kXor:
      return "sum";
    case kAddWide:
      return "wide";
    case kAddReal:
      return "float";
    default:
      return "max";
  }
}

}  // namespace

std::string shape_of(const DevicePlan& plan) {
  std::string shape = fmt::format("{}{}", plan.keys().strings > 0 ? "text" : "key",
                                  plan.keys().words_without_nulls * sizeof(u64));
  for (const std::string_view name : {"count", "sum", "wide", "float", "max"}) {
    const auto steps = std::ranges::count(plan.steps(), name, cost_class_of);
    if (steps == 1) shape += fmt::format(" {}", name);
    if (steps > 1) shape += fmt::format(" {}*{}", steps, name);
  }
  return shape;
}

autotune::Key tuning_key(const DeviceInfo& device, const DevicePlan& plan, const Pins& pins) {
  std::string shape = shape_of(plan);
  if (pins.strategy) shape += fmt::format(" strategy={}", name_of(*pins.strategy));
  if (pins.groups_per_unit) shape += fmt::format(" groups_per_unit={}", *pins.groups_per_unit);
  if (pins.group_size) shape += fmt::format(" group_size={}", *pins.group_size);
  return {.runtime = device.id.substr(0, device.id.find(':')),
          .device = device.name,
          .compute_units = device.compute_units,
          .driver = device.driver_version,
          .kernels = autotune::digest(with_dialect(aggregate_source(device, Strategy::shared, ""))),
          .shape = std::move(shape)};
}

}  // namespace keyfold::gpu
