#pragma once

#include <cstdint>
#include <optional>

#include "core/grouping/group_table.hpp"
#include "core/grouping/store_writer.hpp"
#include "cpu/partitioned/run_finder.hpp"
#include "cpu/shared_tables.hpp"

namespace keyfold::cpu {

/// One thread's choice between hashing and partitioning, after Müller et al., "Cache-Efficient
/// Aggregation: Hashing Is Sorting" (SIGMOD 2015).
///
/// Rows go into a table that fits the cache. When it is full, what happens depends on the data:
///
/// - New keys are running out, or partitioned keys keep coming back and all would fit a larger
///   table: the table grows.
/// - The table reduced its rows well, as on clustered input: it is flushed and filled again.
/// - Otherwise rows are partitioned raw for a while, and then hashing gets another try. For as long
///   as the table's keys take a good share of the rows, those rows are still aggregated in it.
///
/// Keys that keep coming back, and fit the caches of all threads but not of one, go to the global
/// table in place of the partitions, until that is full.
class AdaptiveHashing {
 public:
  /// `global` is null if the global table is not to be used.
  AdaptiveHashing(const core::Context& context, core::StoreWriter& writer,
                  core::Lookahead& lookahead, const Settings& settings, SharedTables* global);

  void add(const core::KeyVector& keys, const core::ValueVector& values);
  /// Empties the table into the writer.
  void flush();

 private:
  /// Folds a vector into the groups `ids_`.
  void add_to_table(const core::ValueVector& values);
  void aggregate(const core::KeyVector& keys, const core::ValueVector& values);
  void partition(const core::KeyVector& keys, const core::ValueVector& values);
  void on_full_table();
  bool are_keys_running_out() const;
  bool fits_large_table(std::size_t groups) const;
  /// The number of groups, if the partitioned keys have repeated enough to tell.
  std::optional<std::size_t> estimate_groups() const;
  /// Raises the table's limit if the partitioned keys call for it.
  bool try_growing();
  void try_global();

  const core::Context& context_;
  const core::Tuning& tuning_;
  core::StoreWriter& writer_;
  core::Lookahead& lookahead_;
  const Preaggregate preaggregate_;
  SharedTables* shared_;  // Null once its global table has been joined.
  std::optional<GlobalGroups::Writer> global_;
  RunFinder runs_;
  std::optional<core::GroupTable> table_;
  core::Headroom headroom_;
  std::size_t table_limit_;      // In bytes.
  std::size_t rows_hashed_ = 0;  // Since the last flush.
  struct {
    std::size_t rows = 0;
    std::size_t groups = 0;
  } half_way_;                        // When the table was half full.
  std::size_t rows_until_retry_ = 0;  // They are partitioned, or go to the global table.
  std::size_t vectors_partitioned_ = 0;
  bool has_frequent_keys_ = false;
  core::PerRow<core::Word> hashes_;
  core::PerRow<core::GroupId> ids_;
};

}  // namespace keyfold::cpu
