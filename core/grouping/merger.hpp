#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "core/grouping/context.hpp"
#include "core/grouping/group_table.hpp"
#include "core/grouping/partition.hpp"
#include "core/grouping/partitioner.hpp"
#include "core/grouping/prefix_router.hpp"
#include "core/grouping/row_codec.hpp"

namespace keyfold::core {

/// Merges partitions, one after the other, in a table that it reuses. It pins one run at a time, so
/// a partition may be of any size. For one thread.
class Merger {
 public:
  explicit Merger(const Context& context)
      : context_(context), codec_(context), arena_(context.budget()), reloads_(context.budget()) {}

  /// Has each group count for this much more, which its result will take.
  void allow_for(std::size_t result_bytes) { result_bytes_ = result_bytes; }

  /// Calls `use` with each key of the partition once, with its whole state. If the groups would
  /// outgrow the cache or the memory limit, it partitions them further instead, and returns the
  /// parts.
  std::vector<Partition> merge(Partition partition, const UseGroups& use);
  /// Calls `keep` with the same rows as few partial states, on new pages.
  void compact(Partition partition, const std::function<void(Runs)>& keep);
  /// The further bits of the hash to split by, or 0 if the groups should fit. `totals` are those of
  /// all its rows, and `other_bytes` is what merging them takes beside the groups.
  unsigned bits_to_fit(const Partition& partition, const Partition::Totals& totals,
                       std::size_t other_bytes = 0) const;
  /// Partitions it by `bits` more bits of the hash, or of what `router` makes of it.
  std::vector<Partition> split(Partition partition, unsigned bits, PrefixRouter* router = nullptr);

 private:
  /// False if the groups turn out not to fit. All rows are then still in the partition.
  bool fill_table(Partition& partition);
  /// Returns the rows that are left once the table is over `limit` bytes.
  Runs fold(Run run, std::size_t limit);
  Runs table_as_runs();
  void clear_table();

  const Context& context_;
  RowCodec codec_;
  Arena arena_;
  Arena reloads_;
  Lookahead lookahead_;
  std::optional<GroupTable> table_;
  std::vector<StringPage> borrowed_;  // Pinned for as long as the table points into them.
  std::size_t borrowed_bytes_ = 0;
  std::size_t result_bytes_ = 0;
  PerRow<Word> hashes_;
  PerRow<GroupId> ids_;
};

}  // namespace keyfold::core
