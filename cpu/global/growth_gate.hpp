#pragma once

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <list>
#include <mutex>

#include "core/word.hpp"

namespace keyfold::cpu {

/// Stops the threads that use a table while it grows, and shares the work among them. Thread-safe.
///
/// A thread is inside for one vector at a time, so one that is idle or busy elsewhere holds nobody
/// up. Going in and out writes only to a flag of the thread's own.
class GrowthGate {
 public:
  class Growth {
   public:
    /// Runs alone, and returns the number of chunks. If it throws, the table is still usable.
    virtual std::size_t prepare() = 0;
    virtual void migrate(std::size_t chunk) noexcept = 0;
    /// Runs alone, after the last chunk.
    virtual void commit() noexcept = 0;

   protected:
    ~Growth() = default;
  };

  struct alignas(core::kCacheLine) Flag {
    std::atomic<bool> is_inside = false;
  };

  /// One stay inside.
  class Visit {
   public:
    Visit(GrowthGate& gate, Flag& flag) : gate_(gate), flag_(flag) { enter(); }
    Visit(const Visit&) = delete;
    Visit& operator=(const Visit&) = delete;
    ~Visit() { leave(); }

    /// Has the table grow, or joins the thread that asked first. Pointers into it are then stale.
    void grow();

   private:
    void enter();
    void leave() { flag_.is_inside.store(false, std::memory_order_release); }

    GrowthGate& gate_;
    Flag& flag_;
  };

  explicit GrowthGate(Growth& growth) : growth_(growth) {}

  /// For one more thread. It lasts as long as the gate.
  Flag& add_flag();

 private:
  using Lock = std::unique_lock<std::mutex>;

  void lead();
  /// Migrates chunks until the gate is open.
  void help(Lock& lock);
  void reopen();

  Growth& growth_;
  alignas(core::kCacheLine) std::atomic<bool> is_closed_ = false;
  alignas(core::kCacheLine) std::mutex mutex_;
  std::condition_variable changed_;
  std::list<Flag> flags_;
  std::size_t unstarted_chunks_ = 0;
  std::size_t unfinished_chunks_ = 0;
};

}  // namespace keyfold::cpu
