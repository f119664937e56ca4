#pragma once

#include <cstdint>
#include <optional>

#include "core/grouping/store_writer.hpp"
#include "core/keys/key_encoder.hpp"
#include "core/states/value_reader.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {

/// The sink of a grouping that keeps values. It partitions the rows that have one, raw.
///
/// While keys have many rows each, it first gathers each key's rows into bundles, which are stored,
/// hashed and looked up as one row.
class ValueSink final : public VectorSink {
 public:
  explicit ValueSink(core::StateStore& store);

  void close() override;

 private:
  std::size_t add(const core::RowRange& vector, std::size_t rows_ahead) override;
  /// Finds the keys in the table, or returns false if they are not to be bundled.
  bool find_groups(const core::KeyVector& keys, core::GroupId* ids);
  bool is_table_full() const;
  void bundle(const core::ValueVector& values, const core::GroupId* ids, const core::RowMask* rows);
  /// Writes the rows that fill no bundle, and forgets the groups.
  void flush();

  const std::size_t bundle_rows_;
  const std::size_t bundle_words_;
  core::KeyEncoder keys_;
  core::ValueReader values_;
  core::StoreWriter writer_;

  bool may_bundle_;
  const core::StateLayout no_states_;
  std::optional<core::GroupTable> table_;
  core::Array<core::Word> unfinished_;  // A bundle for each group.
  core::Array<std::uint8_t> sizes_;     // Its rows so far.
  core::Array<core::Word> finished_;    // Full bundles with their keys.
  std::size_t rows_in_table_ = 0;
};

}  // namespace keyfold::cpu
