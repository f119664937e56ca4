#pragma once

#include "autotune/tuning_cache.hpp"
#include "gpu/configuration.hpp"
#include "gpu/device_table.hpp"

namespace keyfold::gpu {

/// The key in the tuning cache, but for the groups. Pins are part of the shape, so that the best of
/// a few configurations is never taken for the best of all.
autotune::Key tuning_key(const DeviceTable::Parts& parts, const Pins& pins);

}  // namespace keyfold::gpu
