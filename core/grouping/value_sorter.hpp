#pragma once

#include <cstddef>
#include <mutex>
#include <optional>
#include <vector>

#include "core/grouping/item_sorter.hpp"
#include "core/grouping/merger.hpp"

namespace keyfold::core {

/// The last merge of a grouping that keeps values: a counting sort of a partition's values by
/// group. Each group's `KeptValues::State` then points at its own, which are in the order of their
/// sort keys if they have such. For one thread.
class ValueSorter {
 public:
  /// Unless `needs_whole_groups`, a group may come several times, each with some of its values.
  /// `oversized` lets one thread at a time sort a group that is larger than its share.
  ValueSorter(const Context& context, Merger& merger, bool needs_whole_groups,
              std::mutex& oversized);

  /// As `Merger::merge`. If memory is short, `use` gets the groups several times, each time with
  /// other columns' values.
  std::vector<Partition> sort(Partition partition, const UseGroups& use);

 private:
  /// Calls `visit(rows, their group ids)` for each vector, until that returns false. The first scan
  /// of a partition looks the keys up, and later ones too unless it `holds_runs_`.
  template <typename Visit>
  void scan(Partition& partition, bool keeps_rows, const Visit& visit);
  /// Counts each group's rows, and those that each condition skips. False if they must be split to
  /// fit the memory.
  bool count(Partition& partition);
  /// Sorts some of the kept values, which take `words`. After the last ones the rows are dropped.
  void place(Partition& partition, std::span<const KeptValues> kept, std::size_t words);
  /// Copies the items of some rows to the ends of their groups'.
  void place_items(const KeptValues& kept, const RowVector& rows, const RowMask* mask,
                   const GroupId* ids);
  void deliver(Partition& partition, std::size_t string_bytes, const UseGroups& use);

  const Context& context_;
  Merger& merger_;
  const bool needs_whole_groups_;
  std::mutex& oversized_;
  RowCodec codec_;
  Arena reloads_;
  Lookahead lookahead_;
  std::optional<GroupTable> table_;
  std::vector<std::size_t> passing_;  // For each condition, the rows of all groups that pass it.
  // While memory is plentiful, a partition's runs stay pinned between scans, with their rows'
  // groups.
  bool holds_runs_ = false;
  Runs held_;
  Array<GroupId> held_ids_;
  Array<Word> sorted_;
  StringHeap strings_;  // Of those.
  ItemSorter item_sorter_;
};

}  // namespace keyfold::core
