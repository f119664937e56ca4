#pragma once

#include <algorithm>
#include <cstddef>
#include <list>
#include <memory>
#include <mutex>
#include <utility>

#include "gpu/runtime/streams/owned.hpp"

namespace keyfold::gpu::streams {

/// Allocates one kind of a device's memory, and keeps what is released for the next request.
///
/// Freeing makes CUDA and HIP wait for every stream of the device, so a query that freed its
/// buffers would stall until the caller's own kernels had ended. Here memory is freed only beyond
/// a limit, when the driver runs out, and when the device is closed. Thread-safe.
template <typename Api, typename Pointer, auto kAllocate, auto kFree, auto... kFlags>
class SpareBuffers
    : public std::enable_shared_from_this<SpareBuffers<Api, Pointer, kAllocate, kFree, kFlags...>> {
  struct Memory {
    Memory(const OpenDevice<Api>& device, std::size_t size)
        : pointer(device, size, kFlags...), bytes(size) {}

    Owned<Api, Pointer, kAllocate, kFree> pointer;
    std::size_t bytes;
  };
  /// Memory moves between lists by splicing, which cannot fail in a destructor.
  using List = std::list<Memory>;

 public:
  /// The use of some memory, which becomes spare again when this is destroyed.
  class Lease {
   public:
    Lease(SpareBuffers& home, std::size_t bytes)
        : home_(home.shared_from_this()), memory_(home.take(std::max<std::size_t>(bytes, 1))) {}
    Lease(const Lease&) = delete;
    Lease& operator=(const Lease&) = delete;
    ~Lease() { home_->keep(std::move(memory_)); }

    Pointer get() const { return memory_.front().pointer.get(); }

   private:
    std::shared_ptr<SpareBuffers> home_;
    List memory_;
  };

  SpareBuffers(OpenDevice<Api> device, std::size_t limit)
      : device_(std::move(device)), limit_(limit) {}

  std::size_t bytes() const {
    const std::lock_guard lock(mutex_);
    return bytes_;
  }

  void set_limit(std::size_t limit) {
    List excess;  // Freed after the unlock.
    const std::lock_guard lock(mutex_);
    limit_ = limit;
    excess = take_oldest_beyond(limit_);
  }

 private:
  List take(std::size_t bytes) {
    Driver<Api>::api();  // Refuses a forked child.
    List taken = take_best_fit(bytes);
    while (taken.empty()) {
      try {
        taken.emplace_back(device_, bytes);
      } catch (const MemoryRefused&) {
        Api::forget_refusal();
        if (take_all().empty()) throw;
      }
    }
    return taken;
  }

  /// The smallest spare that is large enough, unless half of it would go unused.
  List take_best_fit(std::size_t bytes) {
    const std::lock_guard lock(mutex_);
    auto best = spares_.end();
    for (auto spare = spares_.begin(); spare != spares_.end(); ++spare) {
      if (spare->bytes < bytes || spare->bytes / 2 >= bytes) continue;
      if (best == spares_.end() || spare->bytes < best->bytes) best = spare;
    }
    List taken;
    if (best == spares_.end()) return taken;
    bytes_ -= best->bytes;
    taken.splice(taken.end(), spares_, best);
    return taken;
  }

  List take_all() {
    const std::lock_guard lock(mutex_);
    return take_oldest_beyond(0);
  }

  void keep(List memory) noexcept {
    if (Driver<Api>::is_inherited()) return;  // The parent may have held the lock.
    List excess;                              // Freed after the unlock.
    const std::lock_guard lock(mutex_);
    if (memory.front().bytes > limit_) return;
    bytes_ += memory.front().bytes;
    spares_.splice(spares_.end(), memory);
    excess = take_oldest_beyond(limit_);
  }

  List take_oldest_beyond(std::size_t limit) {
    List oldest;
    while (bytes_ > limit) {
      bytes_ -= spares_.front().bytes;
      oldest.splice(oldest.end(), spares_, spares_.begin());
    }
    return oldest;
  }

  const OpenDevice<Api> device_;
  mutable std::mutex mutex_;
  List spares_;  ///< The oldest first.
  std::size_t bytes_ = 0;
  std::size_t limit_;
};

template <typename Api>
using SpareDeviceBuffers = SpareBuffers<Api, typename Api::Pointer, &Api::allocate, &Api::free>;
template <typename Api>
using SparePinnedBuffers = SpareBuffers<Api, void*, &Api::allocate_pinned, &Api::free_pinned, 0U>;

}  // namespace keyfold::gpu::streams
