#pragma once

#include <unistd.h>

#include <cstddef>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <utility>

#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// A pool of one kind of a device's memory: it keeps what is released for the next request.
///
/// Pinning memory is slow, and freeing makes CUDA and HIP wait for every stream of the device, so a
/// query that freed its buffers would stall until the caller's own kernels had ended. Here memory
/// is freed only beyond a limit, when the driver runs out, and when the device is closed.
/// Thread-safe.
template <typename Buffer>
class SpareBuffers : public std::enable_shared_from_this<SpareBuffers<Buffer>> {
 public:
  explicit SpareBuffers(std::size_t limit) : limit_(limit) {}

  /// A buffer that becomes spare when it is destroyed. `allocate` gets a new one from the driver.
  std::unique_ptr<Buffer> lease(std::size_t bytes,
                                const std::function<std::unique_ptr<Buffer>()>& allocate) {
    if (is_inherited()) return allocate();  // The driver refuses.
    List taken = take_best_fit(bytes);
    const bool is_reused = !taken.empty();
    while (taken.empty()) {
      try {
        taken.push_back({allocate(), bytes});
      } catch (const MemoryRefused&) {
        if (!free_all()) throw;
      }
    }
    return std::make_unique<Lease>(*this, std::move(taken), is_reused);
  }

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

  /// False if there were no spares.
  bool free_all() {
    List all;  // Freed after the unlock.
    const std::lock_guard lock(mutex_);
    all = take_oldest_beyond(0);
    return !all.empty();
  }

 private:
  struct Memory {
    std::unique_ptr<Buffer> buffer;
    std::size_t bytes;
  };
  /// Memory moves between lists by splicing, which cannot fail in a destructor.
  using List = std::list<Memory>;

  class Lease final : public Buffer {
   public:
    Lease(SpareBuffers& home, List memory, bool is_reused)
        : Buffer(memory.front().buffer->handle()),
          home_(home.shared_from_this()),
          memory_(std::move(memory)),
          is_reused_(is_reused) {}
    ~Lease() override { home_->keep(std::move(memory_)); }

    bool is_reused() const override { return is_reused_; }

   private:
    std::shared_ptr<SpareBuffers> home_;
    List memory_;
    bool is_reused_;
  };

  /// In a forked child, the parent may have held the lock.
  bool is_inherited() const { return getpid() != process_; }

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

  void keep(List memory) noexcept {
    if (is_inherited()) return;
    List excess;  // Freed after the unlock.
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

  const pid_t process_ = getpid();
  mutable std::mutex mutex_;
  List spares_;  ///< The oldest first.
  std::size_t bytes_ = 0;
  std::size_t limit_;
};

}  // namespace keyfold::gpu
