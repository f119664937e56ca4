#pragma once

#include <atomic>
#include <cstddef>
#include <limits>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "core/arrow/known_dictionaries.hpp"
#include "core/derived/row_groups.hpp"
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
  /// The memory to fit the sizes to, if it does not follow from those three.
  std::optional<std::size_t> planned_bytes{};
  /// None forbids spilling, and an empty one is the system's temporary folder.
  std::optional<std::string> spill_dir{};
  bool creates_spill_dir = false;
  std::optional<CancelToken> cancel{};
  /// The most of the threads that can run at once.
  std::size_t cpus = std::numeric_limits<std::size_t>::max();
  bool has_stable_dictionaries = false;
  Tuning tuning{};
};

/// What all groupings of one aggregation share: the plan, the memory, the spill files and the stop
/// signal. Thread-safe.
class Workspace {
 public:
  /// Takes fewer threads than `resources` allow if the memory is too little for them.
  Workspace(Plan plan, const Resources& resources);

  const Plan& plan() const { return plan_; }
  /// The thresholds before they are fitted to a grouping.
  const Tuning& tuning() const { return tuning_; }
  std::size_t cpus() const { return cpus_; }
  std::size_t threads() const { return threads_; }
  /// How many groupings a thread fills side by side, among which its memory is divided. If more
  /// take input, some get a sink for only one morsel at a time.
  std::size_t concurrent_groupings() const { return concurrent_groupings_; }
  /// The memory that each thread can count on for one grouping, of which it pins about half.
  std::size_t share() const { return share_; }
  /// The memory that all threads can count on together.
  std::size_t planned_bytes() const { return planned_bytes_; }
  MemoryBudget& budget() { return budget_; }
  /// Null if the aggregation may not spill.
  SpillFolder* spill_folder() { return spill_folder_ ? &*spill_folder_ : nullptr; }

  /// Checks a batch of the input, and derives the plan's columns of ranks. `previous` is as for
  /// `InputBatch`.
  InputBatch admit(Batch batch, const InputBatch* previous = nullptr);
  InputBatch admit(const BorrowedRows& rows);
  /// The order behind such a column.
  const DictionaryOrder& order(std::size_t ranks) const { return orders_.at(ranks); }

  /// For a plan that `tells_groups_of_rows`.
  RowGroups& row_groups() { return row_groups_; }

  void stop() noexcept { stopped_.store(true, std::memory_order_relaxed); }
  /// True once the aggregation was cancelled or has failed.
  bool is_stopped() const noexcept {
    return stopped_.load(std::memory_order_relaxed) || (cancel_ && cancel_->cancelled());
  }

 private:
  /// The last ordered dictionary of a column that was read whole.
  struct LastOrder {
    std::mutex mutex;
    std::uint64_t serial = 0;
    std::shared_ptr<const std::vector<Word>> ranks;
  };

  void read_dictionaries(InputBatch& input);
  /// Checks the order of the dictionary at `index`, or derives its ranks.
  void read_order(InputBatch& input, std::size_t index);

  const Plan plan_;
  const Tuning tuning_;
  const std::size_t cpus_;
  const std::size_t planned_bytes_;
  const std::size_t concurrent_groupings_;
  const std::size_t threads_;
  const std::size_t share_;
  MemoryBudget budget_;
  std::optional<SpillFolder> spill_folder_;
  std::map<std::size_t, KnownDictionaries> dictionaries_;  // These three are by column.
  std::map<std::size_t, DictionaryOrder> orders_;
  std::map<std::size_t, LastOrder> last_orders_;
  RowGroups row_groups_;
  const std::optional<CancelToken> cancel_;
  std::atomic<bool> stopped_ = false;
};

}  // namespace keyfold::core
