#pragma once

#include <optional>
#include <vector>

#include "core/grouping/distinct_sketch.hpp"
#include "core/grouping/partitioner.hpp"
#include "core/grouping/row_codec.hpp"
#include "core/grouping/state_store.hpp"

namespace keyfold::core {

/// One thread's way into a `StateStore`. It partitions in private and hands over in bulk.
class StoreWriter {
 public:
  explicit StoreWriter(StateStore& store);

  /// Partitions the `picked` rows. `hashes` may be null, if they are not yet known.
  void add(const RowVector& rows, const Word* hashes, RowList picked,
           Lookahead* lookahead = nullptr);
  /// The same for raw rows.
  void add_rows(const KeyVector& keys, const Word* hashes, const ValueVector& values,
                RowList picked, Lookahead* lookahead = nullptr) {
    add(codec_.pack(keys, values), hashes, picked, lookahead);
  }
  /// The same for partial states.
  void add_groups(const GroupVector& groups, RowList picked) {
    add(codec_.pack(groups), nullptr, picked);
  }
  /// Adds a vector of partial states. `total` is the number of groups that these are a part of: if
  /// it is small, as for most queries it is, they are not partitioned.
  void add_groups(const GroupVector& groups, std::size_t total) {
    add_maybe_unpartitioned(codec_.pack(groups), total);
  }
  /// The same for any number of them.
  void add_groups(const GroupVector& groups);
  /// The same for a vector of results, as `RowCodec::pack` takes them.
  void add_results(const KeyVector& keys, Words results, std::size_t first, std::size_t count,
                   std::size_t total) {
    add_maybe_unpartitioned(codec_.pack(keys, results, first, count), total);
  }

  /// Hands over the rest. More may follow.
  void close();

  /// The rows and groups partitioned so far, and an estimate of the distinct keys among them.
  std::size_t partitioned_rows() const { return partitioned_rows_; }
  std::size_t distinct_keys() const { return sketch_.estimate(); }

 private:
  void add_maybe_unpartitioned(const RowVector& rows, std::size_t total);
  void partition_rows(const RowVector& rows, const Word* hashes, RowList picked,
                      Lookahead* lookahead);
  void publish();

  const Context& context_;
  StateStore& store_;
  RowCodec codec_;
  std::vector<Arena> arenas_;
  Arena unpartitioned_arena_;
  std::optional<Partitioner> partitioner_;
  std::optional<Partitioner> unpartitioned_;
  DistinctSketch sketch_;
  std::size_t partitioned_rows_ = 0;
  std::size_t unpartitioned_groups_ = 0;
  bool is_bulk_ = false;
};

}  // namespace keyfold::core
