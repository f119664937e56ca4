#pragma once

#include <atomic>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/counters.hpp"
#include "core/memory/budget.hpp"
#include "core/plan.hpp"
#include "core/spill/spill_file.hpp"
#include "core/states/dictionary_order.hpp"
#include "core/tuning.hpp"
#include "keyfold/options.hpp"

namespace keyfold::core {

/// What an aggregation may use.
struct Resources {
  std::size_t threads = 1;
  /// True if that many sinks will run whatever the limit, because the caller drives them.
  bool are_callers_threads = false;
  std::size_t memory_limit = 0;
  /// What the system can be expected to give. Beyond it the aggregation spills what it can.
  std::size_t memory_available = std::numeric_limits<std::size_t>::max();
  std::shared_ptr<BufferManager> pool{};
  /// None forbids spilling, and an empty one is the system's temporary folder.
  std::optional<std::string> spill_dir{};
  std::optional<CancelToken> cancel{};
};

/// What every part of one aggregation shares: the plan, the sizes, the memory and the stop signal.
/// It outlives those parts. Thread-safe.
class Context {
 public:
  /// Fits the threads and the sizes in `Tuning::defaults()` to the memory.
  Context(Plan plan, const Resources& resources);

  const Plan& plan() const { return plan_; }
  /// One for each of the plan's. They share this one's memory, spill files and stop signal.
  const std::vector<std::unique_ptr<Context>>& refinements() const { return refinements_; }
  /// Another such, with the same sizes, for this grouping's keys in another form.
  std::unique_ptr<Context> with_keys(KeyLayout keys) const;
  const Tuning& tuning() const { return tuning_; }
  std::size_t threads() const { return threads_; }
  /// The memory that each thread can count on for this grouping, of which it pins about half.
  std::size_t share() const { return share_; }
  /// This grouping's part of the budget's limit.
  std::size_t limit() const;
  MemoryBudget& budget() const { return *whole_.budget_; }
  /// Null if the aggregation may not spill.
  SpillFolder* spill_folder() const {
    return whole_.spill_folder_ ? &*whole_.spill_folder_ : nullptr;
  }

  /// Checks a batch of the input, and derives the plan's columns of ranks. `previous` is as for
  /// `InputBatch`.
  InputBatch admit(Batch batch, const InputBatch* previous = nullptr) const;
  /// The order behind such a column.
  const DictionaryOrder& order(std::size_t ranks) const { return whole_.orders_.at(ranks); }

  /// Counts an event, or for one that ends in "vector", its rows.
  void count(Event event, std::uint64_t amount = 1) const {
    counters_->add(event, amount);
    tuning_.record(event);
  }
  /// Those of this grouping, in whichever form of its keys.
  const Counters& counters() const { return *counters_; }

  void stop() noexcept { stopped_.store(true, std::memory_order_relaxed); }
  /// True once the aggregation was cancelled or has failed.
  bool is_stopped() const noexcept {
    return whole_.stopped_.load(std::memory_order_relaxed) ||
           (whole_.cancel_ && whole_.cancel_->cancelled());
  }
  /// Throws `cancelled` if so.
  void check_running() const;

 private:
  Context(Plan plan, const Resources& resources, std::size_t planned_bytes);
  Context(const Context& whole, Plan plan, const Tuning& tuning,
          std::shared_ptr<Counters> counters);

  const Context& whole_;  // Itself, unless another made it.
  Plan plan_;
  std::size_t threads_;
  std::size_t share_;
  Tuning tuning_;
  mutable std::optional<MemoryBudget> budget_;
  mutable std::optional<SpillFolder> spill_folder_;
  std::shared_ptr<Counters> counters_;
  mutable std::map<std::size_t, DictionaryOrder> orders_;
  std::optional<CancelToken> cancel_;
  std::atomic<bool> stopped_ = false;
  std::vector<std::unique_ptr<Context>> refinements_;
};

}  // namespace keyfold::core
