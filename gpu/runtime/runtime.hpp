#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "gpu/runtime/caller_buffer.hpp"

namespace keyfold::gpu {

/// What the registry needs of a vendor. Each function loads the driver, and throws a `device` error
/// that says why if it cannot be used.
struct Runtime {
  /// The devices in the driver's order, without their ids.
  std::vector<DeviceInfo> (*list)();
  std::shared_ptr<Device> (*open)(std::size_t index, const DeviceInfo& info);
  BorrowBuffer borrow;

  // These are null for OpenCL, whose buffers are no addresses.
  /// Blocks until the `sync_event` of an Arrow array in the vendor's pinned memory has happened.
  void (*wait_for_host_array)(void* sync_event, int ordinal) = nullptr;
  /// Blocks until the work on one of the caller's streams is done.
  void (*wait_for_stream)(std::uintptr_t stream, const Device& device) = nullptr;
  /// The ordinal of the device that has an address. Throws `invalid_argument` if none has.
  int (*device_of)(const void* pointer) = nullptr;
  /// As `borrow`, for host memory. Throws a `device` error unless it is pinned. Null for HIP too,
  /// which cannot tell where the pinned part of a buffer ends.
  BorrowBuffer borrow_pinned = nullptr;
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
