#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// What the registry needs of a vendor. Both functions load the driver, and throw a `device` error
/// that says why if it cannot be used.
struct Runtime {
  /// The devices in the driver's order, without their ids.
  std::vector<DeviceInfo> (*list)();
  std::shared_ptr<Device> (*open)(std::size_t index, const DeviceInfo& info);
};

/// Each is defined only if its SDK was found.
extern const Runtime kOpenClRuntime;
extern const Runtime kCudaRuntime;
extern const Runtime kHipRuntime;

}  // namespace keyfold::gpu
