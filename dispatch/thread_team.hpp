#pragma once

#include <cstddef>
#include <functional>
#include <memory>

#include "core/tuning.hpp"

namespace keyfold::detail {

/// Threads that help the calling one, in a oneTBB arena of their own. Nothing is set up until the
/// first task. A forked child has none of oneTBB's threads, and uses plain ones. For one thread.
class ThreadTeam {
 public:
  /// The most threads that can run at once, the caller included.
  static std::size_t clamp(std::size_t threads, const core::Tuning& tuning);

  ThreadTeam(std::size_t threads, const core::Tuning& tuning);
  ThreadTeam(const ThreadTeam&) = delete;
  ThreadTeam& operator=(const ThreadTeam&) = delete;
  /// Waits.
  ~ThreadTeam();

  /// Runs `task`, which does not throw, on a helper; or in `wait` if none is free before then.
  void start(std::function<void()> task);
  void wait();

 private:
  class Helpers;
  class TbbHelpers;
  class PlainHelpers;

  std::size_t threads_;
  bool is_plain_;
  std::unique_ptr<Helpers> helpers_;
};

}  // namespace keyfold::detail
