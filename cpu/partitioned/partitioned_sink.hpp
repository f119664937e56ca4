#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "core/keys/key_encoder.hpp"
#include "core/states/value_reader.hpp"
#include "cpu/partitioned/adaptive_hashing.hpp"
#include "cpu/partitioned/array_table.hpp"
#include "cpu/partitioned/packed_keys.hpp"
#include "cpu/vector_sink.hpp"

namespace keyfold::cpu {

/// Offers each vector to the array, and else hashes it: with packed keys from when the input proves
/// large, and until one does not fit. All ways end in the store, so any may take any vector.
class PartitionedSink final : public VectorSink {
 public:
  /// What the sinks of one back end share.
  struct Shared {
    core::StateStore* store = nullptr;
    HashingPolicy policy;
    core::Dictionaries dictionaries{};
    std::shared_ptr<ArrayGroups> arrays{};  ///< Null if there are to be no arrays,
    PackingSite* packing = nullptr;         ///< or no packed keys.
  };

  explicit PartitionedSink(Shared shared);

  void close() override;

 private:
  struct Packed {
    Packed(core::StateStore& store, std::shared_ptr<const core::KeyPacking> packing,
           NumberedKeys& numbered)
        : layout(store.context().plan().keys()),
          keys(store.context(), std::move(packing), numbered),
          writer(store.context(), store) {}

    const core::KeyLayout& layout;
    PackedKeys keys;
    core::StoreWriter writer;
  };

  bool is_worth_fetching(std::size_t column) const override;
  bool add(const core::RowRange& vector, std::size_t rows_ahead) override;
  bool hash(const core::RowRange& vector, const core::ValueVector& values);
  void start_packing(const core::InputBatch& batch);
  /// Empties the hash table, and closes the packed writer if there is one.
  void end_hashing();

  Shared shared_;
  core::ValueReader values_;
  std::vector<bool> is_optional_;  // For each column.
  bool reads_few_optional_ = false;
  core::StoreWriter writer_;
  std::optional<NumberedKeys> numbered_;
  std::optional<ArrayTable> array_;
  std::unique_ptr<core::KeyEncoder> plain_;
  std::unique_ptr<Packed> packed_;
  std::unique_ptr<AdaptiveHashing> hashing_;  // Of the keys in their current form.
};

}  // namespace keyfold::cpu
