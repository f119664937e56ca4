#pragma once

#include "autotune/tuning_cache.hpp"
#include "gpu/configuration.hpp"
#include "gpu/device_table.hpp"

namespace keyfold::gpu {

/// Such as "key8 count 2*sum": the bytes of a key, and the passes over a block.
std::string shape_of(const core::KeyLayout& keys, const DevicePlan& plan);

/// The key in the tuning cache, but for the groups. Pins are part of the shape, so that the best of
/// a few configurations is never taken for the best of all.
autotune::Key tuning_key(const DeviceTable::Parts& parts, const Pins& pins);

}  // namespace keyfold::gpu
