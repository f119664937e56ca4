#pragma once

#include <cstdint>
#include <memory>

#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// A buffer that the caller has made.
struct CallerBuffer {
  /// The device in the caller's context. It is the same object for all buffers of that context.
  std::shared_ptr<Device> device;
  std::unique_ptr<DeviceBuffer> buffer;
  std::size_t bytes = 0;  ///< To the end of its allocation, as far as the driver can tell.
};

/// Takes a buffer and the `device_id` of an `ArrowDeviceArray`. Throws `invalid_argument` if the
/// buffer is not that device's. Thread-safe.
using BorrowBuffer = CallerBuffer (*)(const void* buffer, std::int64_t device_id);

}  // namespace keyfold::gpu
