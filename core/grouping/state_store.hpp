#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "core/grouping/context.hpp"
#include "core/grouping/distinct_sketch.hpp"
#include "core/grouping/group_vector.hpp"
#include "core/grouping/partition.hpp"
#include "core/grouping/prefix_router.hpp"

namespace keyfold::core {

/// Holds one grouping's partial states and raw rows, partitioned by hash, until they are merged.
/// Thread-safe.
class StateStore {
 public:
  explicit StateStore(const Context& context);

  const Context& context() const { return context_; }
  /// Null unless the grouping prefers partitions by prefix.
  PrefixRouter* router() { return router_ ? &*router_ : nullptr; }

  /// Takes the runs of `2^partition_bits` partitions. `sketch` has seen all their keys.
  void add(std::vector<Runs> partitions, const DistinctSketch& sketch);
  /// Takes a few groups that were not worth partitioning. If there are now too many such, it gives
  /// them all back, to be partitioned after all.
  [[nodiscard]] Partition add_unpartitioned(Runs runs);
  /// Takes a back end's own table.
  void add_table(std::shared_ptr<SharedGroups> table);

  /// If most of what is stored is repeats, merges some partitions and returns true. Threads call
  /// this between morsels until it returns false, so that memory and disk follow the groups and not
  /// the rows.
  bool merge_early();
  /// True if the aggregation cannot spill and is short of memory, so that merging cannot wait.
  bool is_running_out() const;

  /// Its only table if that `can_absorb` the partitions' groups, which spares its own being hashed.
  std::shared_ptr<SharedGroups> absorbing_table() const;
  /// One of the tables, or null.
  std::shared_ptr<SharedGroups> take_table();
  /// The rows and states that it holds, as `Partition::work` counts them, and the tables' groups.
  std::size_t rows() const;
  /// Empties the store into partitions of a size worth a task each. No `add` may follow.
  std::vector<Partition> take_tasks();
  void clear() noexcept;

 private:
  bool may_be_mostly_repeats() const;
  /// Moves the next partition of an early merge into `claimed`, and returns its index.
  std::optional<std::size_t> claim(Partition& claimed);
  /// Returns the bytes that it adds.
  std::size_t put(std::size_t index, Runs runs);

  const Context& context_;
  std::optional<PrefixRouter> router_;
  mutable std::mutex mutex_;
  std::vector<Partition> partitions_;
  Partition unpartitioned_;
  std::vector<std::shared_ptr<SharedGroups>> tables_;
  DistinctSketch sketch_;
  std::size_t groups_ = 0;  // The sketch's estimate.
  std::atomic<std::size_t> bytes_ = 0;
  std::atomic<std::size_t> unclaimed_ = 0;  // Partitions that the early merge has yet to start.
  std::size_t merging_ = 0;                 // Those that it has started and not finished.
  std::size_t merged_bytes_ = 0;            // What the last early merge left.
  bool merges_all_ = false;
};

}  // namespace keyfold::core
