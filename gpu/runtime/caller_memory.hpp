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
  std::size_t bytes = 0;
};

/// How a runtime reads the members of an `ArrowDeviceArray`. Thread-safe.
struct CallerMemory {
  CallerBuffer (*borrow)(const void* buffer, std::int64_t device_id);
  /// Blocks until the event has happened. Throws `device` if its work has failed.
  void (*wait)(void* sync_event);
};

/// Defined only if the SDK was found.
extern const CallerMemory kOpenClMemory;

}  // namespace keyfold::gpu
