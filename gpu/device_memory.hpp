#pragma once

#include <algorithm>
#include <memory>

#include "core/fail.hpp"
#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// Keeps one aggregation's buffers on a device within `device_memory_limit`. It outlives them. For
/// one thread at a time.
class DeviceMemory {
 public:
  /// A buffer that counts until it is destroyed.
  class Allocation {
   public:
    Allocation() = default;
    Allocation(DeviceMemory& memory, std::size_t bytes) {
      bytes = std::max(bytes, kLeastBytes);
      if (!memory.can_allocate(bytes)) {
        core::fail(ErrorCode::out_of_memory,
                   "device '{}' needs a buffer of {} bytes beside the {} in use, which is over "
                   "its largest of {} or the device_memory_limit of {}",
                   memory.device_.info().id, bytes, memory.used_,
                   memory.device_.info().max_allocation, memory.limit_);
      }
      buffer_ = {memory.device_.allocate(bytes).release(), Free{&memory, bytes}};
      memory.used_ += bytes;
    }

    std::size_t bytes() const { return buffer_ == nullptr ? 0 : buffer_.get_deleter().bytes; }
    explicit operator bool() const { return buffer_ != nullptr; }
    DeviceBuffer* get() const { return buffer_.get(); }
    DeviceBuffer& operator*() const { return *buffer_; }

   private:
    struct Free {
      DeviceMemory* memory;
      std::size_t bytes;

      void operator()(const DeviceBuffer* buffer) const {
        memory->used_ -= bytes;
        delete buffer;
      }
    };

    std::unique_ptr<DeviceBuffer, Free> buffer_;
  };

  /// No runtime makes an empty buffer.
  static constexpr std::size_t kLeastBytes = 16;

  DeviceMemory(Device& device, std::size_t limit) : device_(device), limit_(limit) {}

  /// Throws `out_of_memory` beyond the limit, and `MemoryRefused` if the driver has no room.
  Allocation allocate(std::size_t bytes) { return {*this, bytes}; }
  /// Gives no buffer in either of those cases.
  Allocation try_allocate(std::size_t bytes) {
    try {
      return can_allocate(std::max(bytes, kLeastBytes)) ? allocate(bytes) : Allocation();
    } catch (const MemoryRefused&) {
      return {};
    }
  }

  std::size_t available() const { return limit_ - used_; }
  std::size_t largest_buffer() const { return device_.info().max_allocation; }

 private:
  bool can_allocate(std::size_t bytes) const {
    return bytes <= std::min(available(), largest_buffer());
  }

  Device& device_;
  std::size_t limit_;
  std::size_t used_ = 0;
};

using Allocation = DeviceMemory::Allocation;

}  // namespace keyfold::gpu
