#pragma once

#include <bitset>
#include <condition_variable>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <thread>

#include "core/backend.hpp"
#include "core/grouping/context.hpp"

namespace keyfold::cpu {

/// Serves more sinks than there are CPUs with no more tables than CPUs. Each table costs memory, a
/// share of the cache and a merge, and those of threads that are not running do no work.
///
/// Its sinks are *fronts*, each of which borrows a real sink for one morsel. Thread-safe.
class SinkPool {
 public:
  using MakeSink = std::function<std::unique_ptr<core::BackendSink>()>;

  /// `cpus` are those of the calling thread. If an engine pins its threads, fronts run on others
  /// too, and the pool grows with them.
  SinkPool(const core::Context& context, std::size_t cpus, MakeSink make)
      : context_(context), make_(std::move(make)), most_(cpus) {}

  /// There are never more real sinks than open fronts, so the last front closes the last of them.
  std::unique_ptr<core::BackendSink> make_front();

 private:
  class Front;
  struct Real {
    std::unique_ptr<core::BackendSink> sink;
    std::thread::id last_user;
  };
  /// Lists, so that moving a sink between two allocates nothing.
  using Reals = std::list<Real>;

  void consume(const core::Morsel& morsel);
  /// Waits until a sink is idle or may be made. The sink in the result is null if it is to be made.
  Reals borrow();
  /// Counts a front as closed, and returns the real sink that must go with it, if any.
  Reals leave() noexcept;

  const core::Context& context_;
  const MakeSink make_;
  std::mutex mutex_;
  std::condition_variable returned_;
  std::size_t most_;
  std::bitset<1024> cpus_seen_;
  Reals idle_;
  std::size_t reals_ = 0;
  std::size_t fronts_ = 0;
  std::size_t returns_ = 0;
};

}  // namespace keyfold::cpu
