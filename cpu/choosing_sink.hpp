#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "core/keys/key_encoder.hpp"
#include "core/states/value_reader.hpp"
#include "cpu/numbering/array_table.hpp"
#include "cpu/numbering/key_packer.hpp"
#include "cpu/partitioned/adaptive_hashing.hpp"
#include "cpu/shared_tables.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {

/// A sink for one morsel does not number its keys, since dictionaries and arrays outlast it and
/// cannot spill.
enum class Lifetime { whole_input, one_morsel };

/// Chooses the path of each vector of rows. Every path ends in a store, so any may take any vector.
class ChoosingSink final : public VectorSink {
 public:
  ChoosingSink(SharedTables& shared, Lifetime lifetime);

  void close() override;

 private:
  /// One thread's way into the grouping by packed keys.
  struct Packed {
    Packed(core::StateStore& store, std::shared_ptr<const KeyPacking> packing)
        : context(store.context()),
          packer(context, std::move(packing)),
          writer(store),
          codec(context) {}

    const core::Context& context;
    KeyPacker packer;
    core::StoreWriter writer;
    core::RowCodec codec;
    core::Array<core::Word> fitting_rows;
  };

  bool is_worth_fetching(std::size_t column) const override;
  std::size_t add(const core::RowRange& vector, std::size_t rows_ahead) override;
  /// These four take the whole vector, or return false if its strings are too long.
  bool add_in_stages(const core::RowRange& vector, const KeyRuns* runs, std::size_t rows_ahead);
  bool add_packed(const core::RowRange& vector, const core::KeyVector& keys, const KeyRuns* runs);
  bool add_plain(const core::RowRange& vector, const KeyRuns* runs);
  bool add_hashed(const core::RowRange& vector, const core::KeyVector& keys, const KeyRuns* runs);
  /// Reads the strings of `any_value` only for the rows whose groups are `lacking` one. Null if the
  /// strings are too long.
  const core::ValueVector* read_values(const core::RowRange& vector,
                                       const core::RowMask* lacking = nullptr,
                                       const KeyRuns* runs = nullptr);
  /// None if their strings are too long.
  std::optional<core::KeyVector> encode_plain(const core::RowRange& vector);
  void start_packing(const core::InputBatch& batch);
  /// Empties the hash table, and ends packing.
  void end_hashing();

  SharedTables& shared_;
  bool may_start_packing_ = false;
  core::ValueReader values_;
  std::vector<bool> is_optional_;  // For each column.
  bool reads_few_optional_ = false;
  RunFinder runs_;
  bool looks_for_runs_ = false;
  bool was_in_array_ = false;  // The last vector.
  core::StoreWriter writer_;
  std::optional<GlobalGroups::Writer> forced_global_;
  std::optional<NumberReader> numbers_;
  std::optional<ArrayTable> array_;
  std::unique_ptr<core::KeyEncoder> encoder_;
  std::unique_ptr<Packed> packed_;
  std::unique_ptr<AdaptiveHashing> hashing_;  // Of the packed keys, while there are such.
};

}  // namespace keyfold::cpu
