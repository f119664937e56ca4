#pragma once

#include <cstdint>
#include <optional>

#include "core/grouping/store_writer.hpp"
#include "core/keys/key_encoder.hpp"
#include "core/states/value_reader.hpp"
#include "cpu/run_finder.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {

/// The sink of a grouping that keeps values. It partitions the rows that have one, raw.
///
/// While keys have many rows each, it first gathers each key's rows into bundles, which are stored,
/// hashed and looked up as one row. If keys are too many for that but come in runs, it gathers the
/// rows of each run.
class ValueSink final : public VectorSink {
 public:
  explicit ValueSink(core::StateStore& store);

  void close() override;

 private:
  std::size_t add(const core::RowRange& vector, std::size_t rows_ahead) override;
  /// Bundles the `rows`, or returns false if that would not pay. It may mark rows whose key came in
  /// an earlier vector.
  bool try_bundling(const core::RowRange& vector, const core::KeyVector& keys,
                    const core::ValueVector& values, const core::RowMask* rows,
                    core::RowMask& has_known_key);
  /// Finds the keys in the table, and returns the groups that it had before. None if they are too
  /// many.
  std::optional<std::size_t> find_groups(const core::KeyVector& keys, core::GroupId* ids);
  bool is_table_full() const;
  /// Adds each of the `rows` to the bundle of `keys[ids[row]]`, and writes those that are full.
  /// `long_runs` is empty, or has the bounds of runs of one key.
  void bundle(const core::KeyVector& keys, const core::ValueVector& values,
              const core::GroupId* ids, const core::RowMask* rows, core::RowList long_runs);
  /// Writes what is left of the groups' rows, in smaller bundles.
  void write_unfinished(const core::KeyVector& groups);
  /// Writes `count` bundles of `rows` each from `finished_`.
  void write_finished(const core::KeyVector& groups, std::size_t rows, std::size_t count);
  /// Writes all that the table's groups hold, and forgets them.
  void flush();

  const std::size_t bundle_rows_;
  const std::size_t bundle_words_;
  core::KeyEncoder keys_;
  core::ValueReader values_;
  core::StoreWriter writer_;
  RunFinder runs_;
  core::Array<core::Word> head_keys_;

  bool may_bundle_ = true;  // Through the table.
  const core::StateLayout no_states_;
  std::optional<core::GroupTable> table_;
  core::Array<core::Word> unfinished_;  // A bundle for each group.
  core::Array<std::uint8_t> sizes_;     // Its rows so far.
  core::Array<core::Word> finished_;    // Full bundles with their keys.
  std::size_t rows_in_table_ = 0;
};

}  // namespace keyfold::cpu
