#pragma once

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <functional>

namespace keyfold::detail {

/// Threads that help the calling one. They come from one pool for the whole process, which grows as
/// the teams need it, and stays smaller if the system refuses a thread. For one thread.
///
/// The pool is keyfold's own because oneTBB's workers start each other, and abort the process if
/// the system refuses that.
class ThreadTeam {
 public:
  /// `threads` includes the calling one.
  explicit ThreadTeam(std::size_t threads) : threads_(threads) {}
  ThreadTeam(const ThreadTeam&) = delete;
  ThreadTeam& operator=(const ThreadTeam&) = delete;
  ~ThreadTeam() { wait(); }

  /// Runs `task`, which does not throw, on a helper; or in `wait` if none is free before then.
  void start(std::function<void()> task);
  void wait() noexcept;

 private:
  class Pool;

  const std::size_t threads_;
  Pool* pool_ = nullptr;                     // Set by the first task.
  std::atomic<std::size_t> unfinished_ = 0;  // Written under the pool's lock.
  std::condition_variable finished_;
};

}  // namespace keyfold::detail
