#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "core/context.hpp"
#include "core/groups/distinct_sketch.hpp"
#include "core/groups/group_vector.hpp"
#include "core/keys/key_packing.hpp"
#include "core/partitions/pair_router.hpp"
#include "core/partitions/partition.hpp"

namespace keyfold::core {

/// Where all back ends leave their partial states and raw rows, partitioned by hash, until they are
/// merged. Thread-safe.
class StateStore {
 public:
  explicit StateStore(const Context& context);

  const Context& context() const { return context_; }
  /// The stores of the context's refinements. Hooks, help and clearing reach these too.
  const std::vector<std::unique_ptr<StateStore>>& refinements() const { return refinements_; }
  /// Null unless this is one of those.
  PairRouter* router() const { return router_.get(); }

  /// Makes the store for packed keys, which hooks, help and clearing reach too. Call it once.
  StateStore& add_packed(std::shared_ptr<const KeyPacking> packing);
  /// That store, or null.
  StateStore* packed() const;
  std::shared_ptr<const KeyPacking> take_packing();

  /// Takes the runs of `2^partition_bits` partitions. `sketch` has seen all their keys.
  void add(std::vector<Runs> partitions, const DistinctSketch& sketch);
  /// Takes a few groups that were not worth partitioning. If there are now too many such, it gives
  /// them all back, to be partitioned after all.
  [[nodiscard]] Partition add_loose(Runs runs);
  /// Takes a back end's own table.
  void add_table(std::shared_ptr<SharedGroups> table);

  /// If most of what is stored is repeats, merges it, so that memory and disk follow the groups and
  /// not the rows. Threads that call this meanwhile share the work.
  void merge_early();
  /// Shares the work of an early merge, if one is under way.
  void help_merge();
  /// Sets what a thread calls before each partition that it merges early.
  void on_early_merge(const std::function<void()>& hook);

  /// One of the tables, or null.
  std::shared_ptr<SharedGroups> take_table();
  /// The rows, states and items that it holds, the tables' included.
  std::size_t rows() const;
  /// Empties the store into partitions of a size worth a task each. No `add` may follow.
  std::vector<Partition> take_tasks();
  void clear() noexcept;

 private:
  struct Claim {
    std::size_t index;
    Partition partition;
    std::function<void()> hook;
  };

  /// Visits the refinements' stores and the packed one.
  template <typename Visit>
  void for_each_other(const Visit& visit) const;
  /// True if what is stored must shrink for the aggregation to go on.
  bool is_running_out() const;
  bool may_be_mostly_repeats() const;
  void merge_claims();
  /// Takes the next partition of an early merge out of the store.
  std::optional<Claim> claim();
  /// Returns the bytes that it adds, but for items, which no merge shrinks.
  std::size_t put(std::size_t index, Runs runs);

  const Context& context_;
  std::vector<std::unique_ptr<StateStore>> refinements_;
  std::unique_ptr<PairRouter> router_;
  mutable std::mutex mutex_;
  std::vector<Partition> partitions_;
  Partition loose_;
  std::vector<std::shared_ptr<SharedGroups>> tables_;
  std::shared_ptr<const KeyPacking> packing_;
  std::unique_ptr<Context> packed_context_;
  std::unique_ptr<StateStore> packed_;
  const StateStore* twin_ = nullptr;  // The plain and the packed store share their memory.
  DistinctSketch sketch_;
  std::atomic<std::size_t> bytes_ = 0;
  std::size_t unclaimed_ = 0;     // Partitions that the current early merge has yet to start.
  std::size_t merged_bytes_ = 0;  // What the last early merge left.
  bool merges_all_ = false;
  std::function<void()> before_early_merge_;
};

}  // namespace keyfold::core
