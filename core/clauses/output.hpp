// What happens to the result grouping's merged groups, until they are Arrow batches.
//
//     finest groups ---------------------+-> having -+-> limit -> BatchWriter
//       \-> roll up -> level 1 ----------+           \-> sort key -> SortedGroups -> BatchWriter
//             \-> roll up -> level 2 ... /
#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <mutex>
#include <optional>

#include "core/clauses/sorted_groups.hpp"
#include "core/grouping/group_buffer.hpp"
#include "core/grouping/state_store.hpp"
#include "core/pipeline/batch_writer.hpp"

namespace keyfold::core {

class ClauseReader;
class RollUp;
class SetKeys;
class SortWriter;

/// What all threads share of that. Thread-safe.
class OutputStages {
 public:
  explicit OutputStages(StateStore& result);
  OutputStages(const OutputStages&) = delete;
  OutputStages& operator=(const OutputStages&) = delete;
  ~OutputStages();

  /// The levels of grouping sets that are rolled up.
  std::size_t levels() const { return levels_.size(); }
  /// Level 0 is the result grouping.
  StateStore& store(std::size_t level) { return level == 0 ? result_ : levels_[level - 1]; }
  const SetKeys& set_keys() const { return *set_keys_; }
  /// Null if the output has no order.
  SortedGroups* sorted() { return sorted_ ? &*sorted_ : nullptr; }

  /// Adds the group that a query without keys, or an empty set, has even of no input.
  void add_empty_groups();

  /// How many more of `groups` the limit lets through, for an output without an order.
  std::size_t take_room(std::size_t groups);
  /// True if no further group can be in the output.
  bool is_full() const { return room_ == 0; }

  /// Takes all that a writer has, or has postponed, before the input has ended.
  void add_early(BatchWriter& writer);
  std::vector<SharedBatch> take_early();

  void clear() noexcept;

 private:
  StateStore& result_;
  const Plan& plan_;
  const GroupingLayout layout_;  // The result's, with set numbers if there are sets.
  const Context context_;
  std::unique_ptr<const SetKeys> set_keys_;
  std::deque<StateStore> levels_;
  std::optional<SortedGroups> sorted_;
  std::atomic<std::uint64_t> room_;
  std::mutex mutex_;
  std::vector<SharedBatch> early_;
};

/// One thread's way through them, for the groups of one level.
class Output {
 public:
  Output(OutputStages& stages, std::size_t level);
  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;
  ~Output();

  /// That of the groups to come.
  const Context& context() const { return context_; }
  BatchWriter& batches() { return batches_; }

  /// Takes any number of groups, which last until it returns.
  void write(const GroupVector& groups);
  /// Leaves all that it holds to the later stages.
  void close();

 private:
  /// Most threads' edges lead elsewhere, so the parts are made for the first groups.
  void start();
  RowList passing(const GroupVector& groups, PerRow<RowIndex>& storage);
  void write_within_limit(const GroupVector& groups);

  OutputStages& stages_;
  const std::size_t level_;
  const Context& context_;
  const Plan& plan_;
  BatchWriter batches_;
  bool has_started_ = false;
  std::unique_ptr<RollUp> roll_up_;
  std::vector<std::unique_ptr<ClauseReader>> filtered_;  // For each comparison.
  std::unique_ptr<SortWriter> sort_writer_;
  std::optional<GroupBuffer> passed_;
};

}  // namespace keyfold::core
