#pragma once

#include "autotune/tuning_cache.hpp"
#include "gpu/configuration.hpp"
#include "gpu/grouping/device_plan.hpp"

namespace keyfold::gpu {

/// Such as "key8 count 2*sum": the bytes of a key, and what each row adds to its group's state.
std::string shape_of(const DevicePlan& plan);

/// The key in the tuning cache, but for the groups. Pins are part of the shape, so that the best of
/// a few configurations is never taken for the best of all.
autotune::Key tuning_key(const DeviceInfo& device, const DevicePlan& plan, const Pins& pins);

}  // namespace keyfold::gpu
