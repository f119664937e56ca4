#pragma once

#include <atomic>
#include <optional>

#include "core/memory/budget.hpp"
#include "core/plan.hpp"
#include "core/tuning.hpp"
#include "keyfold/options.hpp"

namespace keyfold::core {

/// What every part of one aggregation shares: the plan, the sizes, the memory and the stop signal.
/// It outlives those parts. Thread-safe.
class Context {
 public:
  /// Fits the threads and the sizes in `Tuning::defaults()` to `memory_limit`.
  Context(Plan plan, std::size_t threads, std::size_t memory_limit,
          std::optional<CancelToken> cancel);

  const Plan& plan() const { return plan_; }
  const Tuning& tuning() const { return tuning_; }
  std::size_t threads() const { return threads_; }
  MemoryBudget& budget() const { return budget_; }

  void stop() noexcept { stopped_.store(true, std::memory_order_relaxed); }
  /// Throws `cancelled` if the aggregation was cancelled or has failed elsewhere.
  void check_running() const;

 private:
  Plan plan_;
  std::size_t threads_;
  Tuning tuning_;
  mutable MemoryBudget budget_;
  std::optional<CancelToken> cancel_;
  std::atomic<bool> stopped_ = false;
};

}  // namespace keyfold::core
