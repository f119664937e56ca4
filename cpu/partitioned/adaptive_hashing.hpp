#pragma once

#include <cstdint>
#include <optional>

#include "core/grouping/group_table.hpp"
#include "core/grouping/store_writer.hpp"
#include "cpu/cpu_backend.hpp"
#include "cpu/run_finder.hpp"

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
class AdaptiveHashing {
 public:
  AdaptiveHashing(const core::Context& context, core::StoreWriter& writer,
                  core::Lookahead& lookahead, const Settings& settings);

  /// Turns to a vector. With `runs`, the keys are those of their heads. Returns the rows that need
  /// their optional inputs read. Unless `add` follows, the same rows must come again.
  const core::RowMask* admit(const core::KeyVector& keys, const KeyRuns* runs = nullptr);
  /// Aggregates or partitions that vector.
  void add(const core::KeyVector& keys, const core::ValueVector& values);
  /// Empties the table into the writer.
  void flush();
  /// The groups so far, roughly. A group that has been flushed twice counts twice.
  std::size_t groups_seen() const { return groups_flushed_ + (table_ ? table_->size() : 0); }

 private:
  /// Folds a vector into the groups `ids_`.
  void add_to_table(const core::ValueVector& values);
  void partition(const core::KeyVector& keys, const core::ValueVector& values);
  void on_full_table();
  /// The size up to which the table may grow if all groups then fit.
  std::size_t large_table_bytes() const;
  /// True if the last vector had only recent groups, as when one of several keys is sorted. The
  /// older ones then only push them out of the cache.
  bool has_moved_on(std::size_t rows) const;
  bool are_keys_running_out() const;
  std::size_t group_bytes() const;
  bool fits_large_table(std::size_t groups) const;
  /// The number of groups, if the partitioned keys have repeated enough to tell.
  std::optional<std::size_t> estimate_groups() const;
  /// Raises the table's limit if the partitioned keys call for it.
  bool try_growing();

  const core::Context& context_;
  const core::Tuning& tuning_;
  core::StoreWriter& writer_;
  core::Lookahead& lookahead_;
  const Preaggregate preaggregate_;
  std::optional<core::GroupTable> table_;
  core::Headroom headroom_;
  std::size_t table_limit_;         // In bytes.
  std::size_t rows_hashed_ = 0;     // Since the last flush.
  std::size_t groups_flushed_ = 0;  // Each partitioned row counts as one.
  struct {
    std::size_t rows = 0;
    std::size_t groups = 0;
  } half_way_;                        // When the table was half full.
  std::size_t rows_until_retry_ = 0;  // They are partitioned.
  std::size_t vectors_partitioned_ = 0;
  bool has_frequent_keys_ = false;
  const bool has_optional_inputs_;
  core::RowMask lacking_;
  core::PerRow<core::Word> hashes_;
  core::PerRow<core::GroupId> ids_;
};

}  // namespace keyfold::cpu
