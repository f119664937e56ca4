#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// What the registry needs of a vendor. Each function loads the driver, and throws a `device` error
/// that says why if it cannot be used.
struct Runtime {
  /// The devices in the driver's order, without their ids.
  std::vector<DeviceInfo> (*list)();
  std::shared_ptr<Device> (*open)(std::size_t index, const DeviceInfo& info);
  /// Blocks until the `sync_event` of an Arrow array in the vendor's pinned memory has happened.
  /// Null for OpenCL, for which Arrow has no such array.
  void (*wait_for_host_array)(void* sync_event, int ordinal);
};

/// A vendor's compiler that needs no device. Both functions load it.
struct Compiler {
  std::string (*version)();
  std::vector<std::byte> (*compile)(const std::string& target, const std::string& text);
};

/// Each is defined only if its SDK was found.
extern const Runtime kOpenClRuntime;
extern const Runtime kCudaRuntime;
extern const Runtime kHipRuntime;
extern const Compiler kNvrtc;
extern const Compiler kHiprtc;

}  // namespace keyfold::gpu
