#include "gpu/runtime/device.hpp"

#include <algorithm>
#include <utility>

#include "gpu/runtime/spare_buffers.hpp"

namespace keyfold::gpu {
namespace {

/// The share of its memory that a device keeps of released buffers. On a large GPU that holds the
/// table of 50M groups, and takes little from a library beside keyfold.
constexpr std::size_t kSpareShare = 16;
/// Two blocks for each thread of a query or two.
constexpr std::size_t kSparePinnedBytes = std::size_t{1} << 30;

}  // namespace

Device::Device(DeviceInfo info)
    : info_(std::move(info)),
      spare_memory_(
          std::make_shared<SpareBuffers<DeviceBuffer>>(info_.global_memory / kSpareShare)),
      spare_pinned_(std::make_shared<SpareBuffers<PinnedBuffer>>(kSparePinnedBytes)) {}

std::size_t Device::free_memory() const {
  const std::size_t unused = unused_memory();  // Refuses a forked child.
  return std::min(unused + spare_memory_->bytes(), info_.global_memory);
}

// No runtime makes an empty buffer.
std::unique_ptr<DeviceBuffer> Device::allocate(std::size_t bytes) {
  bytes = std::max<std::size_t>(bytes, 1);
  return spare_memory_->lease(bytes, [&] { return new_buffer(bytes); });
}

std::unique_ptr<DeviceBuffer> Device::allocate_for_caller(std::size_t bytes) {
  for (;;) {
    try {
      return new_buffer(std::max<std::size_t>(bytes, 1));
    } catch (const MemoryRefused&) {
      if (!spare_memory_->free_all()) throw;
    }
  }
}

std::unique_ptr<PinnedBuffer> Device::allocate_pinned(std::size_t bytes) {
  bytes = std::max<std::size_t>(bytes, 1);
  return spare_pinned_->lease(bytes, [&] { return new_pinned_buffer(bytes); });
}

void Device::limit_spare_buffers(std::size_t bytes) {
  spare_memory_->set_limit(bytes);
  spare_pinned_->set_limit(bytes);
}

}  // namespace keyfold::gpu
