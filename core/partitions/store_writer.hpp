#pragma once

#include <optional>
#include <vector>

#include "core/groups/distinct_sketch.hpp"
#include "core/partitions/partitioner.hpp"
#include "core/partitions/row_codec.hpp"
#include "core/partitions/state_store.hpp"

namespace keyfold::core {

/// One thread's way into a `StateStore`. It partitions in private and hands over in bulk.
class StoreWriter {
 public:
  StoreWriter(const Context& context, StateStore& store);

  /// Adds the `picked` raw rows.
  void add_rows(const KeyVector& keys, const Word* hashes, const ValueVector& values,
                RowList picked, Lookahead* lookahead = nullptr);
  /// Adds a vector of partial states. `total` is the number of groups that these are a part of: if
  /// it is small, as for most queries it is, they are not partitioned.
  void add_groups(const GroupVector& groups, std::size_t total);
  /// The same for any number of them.
  void add_groups(const GroupVector& groups);
  /// Partitions the `picked` ones of a vector.
  void add_groups(const GroupVector& groups, RowList picked);
  /// Adds the `picked` items of a list. The store must also get a row or a state for their keys.
  void add_items(const KeyVector& keys, std::size_t list, Words items, RowList picked);
  /// The same for bundles of them.
  void add_bundles(const RowVector& bundles) {
    hash_and_partition(bundles, all_rows(bundles.rows));
  }
  /// Hands over the rest. More may follow.
  void close();

  /// The rows and groups partitioned so far, and an estimate of the distinct keys among them.
  std::size_t partitioned_rows() const { return partitioned_rows_; }
  std::size_t distinct_keys() const { return sketch_.estimate(); }

 private:
  void partition(const RowVector& rows, const Word* hashes, RowList picked,
                 Lookahead* lookahead = nullptr);
  /// As many of the first rows as have strings that can be copied at once.
  RowList first_few(const RowVector& rows, RowList picked) const;
  void partition_few(const RowVector& rows, const Word* hashes, RowList picked,
                     Lookahead* lookahead);
  void hash_and_partition(const RowVector& rows, RowList picked);
  void publish();

  const Context& context_;
  StateStore& store_;
  RowCodec codec_;
  std::vector<Arena> arenas_;
  Arena loose_arena_;
  std::optional<Partitioner> partitioner_;
  std::optional<Partitioner> loose_;
  DistinctSketch sketch_;
  std::size_t partitioned_rows_ = 0;
  std::size_t loose_groups_ = 0;
  bool is_bulk_ = false;
};

}  // namespace keyfold::core
