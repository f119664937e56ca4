#include "gpu/tuning_key.hpp"

#include <algorithm>

#include "autotune/digest.hpp"
#include "gpu/runtime/dialect.hpp"

namespace keyfold::gpu {
namespace {

/// Operations that cost alike have one name. Counting skipped rows has none: it seldom runs.
std::string_view cost_class_of(u32 operation) {
  switch (operation) {
    case kCountSkipped:
      return "";
    case kCountRows:
      return "count";
    case kAddSigned:
    case kAddUnsigned:
      return "sum";
    case kAddWide:
      return "wide";
    case kKeepGreatest:
    case kPickCentre:
      return "max";
    default:
      return "float";
  }
}

}  // namespace

std::string shape_of(const core::KeyLayout& keys, const DevicePlan& plan) {
  std::string shape = fmt::format("{}{}", keys.strings > 0 ? "text" : "key",
                                  keys.words_without_nulls * sizeof(u64));
  for (const std::string_view name : {"count", "sum", "wide", "float", "max"}) {
    const auto passes = std::count_if(plan.passes().begin(), plan.passes().end(), [&](auto& pass) {
      return pass.preparation.empty() && cost_class_of(pass.operation) == name;
    });
    if (passes == 1) shape += fmt::format(" {}", name);
    if (passes > 1) shape += fmt::format(" {}*{}", passes, name);
  }
  return shape;
}

autotune::Key tuning_key(const DeviceTable::Parts& parts, const Pins& pins) {
  const DeviceInfo& device = parts.device.info();
  std::string shape = shape_of(parts.context.keys(), parts.plan);
  if (pins.strategy) shape += fmt::format(" strategy={}", name_of(*pins.strategy));
  if (pins.groups_per_unit) shape += fmt::format(" groups_per_unit={}", *pins.groups_per_unit);
  if (pins.group_size) shape += fmt::format(" group_size={}", *pins.group_size);
  return {.runtime = device.id.substr(0, device.id.find(':')),
          .device = device.name,
          .compute_units = device.compute_units,
          .driver = device.driver_version,
          .kernels = autotune::digest(with_dialect(kernel_source(device.is_cpu))),
          .shape = std::move(shape)};
}

}  // namespace keyfold::gpu
