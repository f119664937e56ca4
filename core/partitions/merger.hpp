#pragma once

#include <optional>
#include <vector>

#include "core/groups/group_table.hpp"
#include "core/partitions/row_codec.hpp"
#include "core/partitions/run.hpp"

namespace keyfold::core {

/// Merges partitions, one after the other, in a table that it reuses. For one thread.
class Merger {
 public:
  explicit Merger(const Context& context)
      : context_(context), codec_(context), arena_(context.budget()) {}

  /// True if the partition's groups would outgrow the cache, and more hash bits are to be had.
  bool should_split(const Partition& partition) const;
  /// Partitions it further, by `bits` more bits or by as many as make the parts fit the cache.
  std::vector<Partition> split(Partition partition, std::optional<unsigned> bits = {});

  /// Each key of the partition once, with its whole state. The table lasts until the next call, and
  /// its strings as long as the partition's.
  const GroupTable& merge(Partition& partition);
  /// The same rows as few partial states, on new pages.
  Partition compact(Partition partition);

 private:
  std::size_t table_bytes(const Partition& partition) const;

  const Context& context_;
  RowCodec codec_;
  Arena arena_;
  Lookahead lookahead_;
  std::optional<GroupTable> table_;
  PerRow<Word> hashes_;
  PerRow<GroupId> ids_;
};

}  // namespace keyfold::core
