#pragma once

#include "core/arrow/column_reader.hpp"
#include "core/grouping/context.hpp"
#include "cpu/backoff.hpp"

namespace keyfold::cpu {

/// A vector whose rows come in runs of equal keys.
struct KeyRuns {
  /// From this mean length on, a loop for each run is faster than an update for each row.
  static constexpr double kLongRows = 20;
  /// From this one on, a hash table beats partitioning, however many keys there are.
  static constexpr double kShortRows = 2.5;

  core::RowRange heads;  ///< The first row of each run. `rows` follows the last.
  std::size_t rows = 0;

  core::RowList bounds() const { return {heads.picks, heads.rows + 1}; }
  bool are_long() const { return rows >= kLongRows * heads.rows; }
  /// Gives each row the id of its run.
  void spread(const core::GroupId* of_runs, core::GroupId* of_rows) const;
};

/// The bounds of `runs` if there are any and they are long, and else none.
inline core::RowList bounds_if_long(const KeyRuns* runs) {
  return runs != nullptr && runs->are_long() ? runs->bounds() : core::RowList();
}

/// The shortcut for sorted and clustered input. It compares each row's key columns with those of
/// the row before, where they lie, so that only the first row of a run is encoded, hashed and
/// looked up. For one thread.
class RunFinder {
 public:
  RunFinder(const core::Context& context, core::Lookahead& lookahead)
      : context_(context), lookahead_(lookahead) {}

  /// Null unless the runs have `least_rows` on average. They last until the next call.
  const KeyRuns* find(const core::RowRange& vector, double least_rows = KeyRuns::kShortRows);

 private:
  const core::Context& context_;
  core::Lookahead& lookahead_;
  Backoff backoff_;
  core::ColumnReader reader_;
  core::PerRow<core::RowIndex> heads_;
  KeyRuns runs_;
};

}  // namespace keyfold::cpu
