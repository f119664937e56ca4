#include "cpu/partitioned/partitioned_sink.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// If fewer than one row in this many is read, most of a column's cache lines are not.
constexpr std::size_t kRowsPerSparseRead = 16;

}  // namespace

PartitionedSink::PartitionedSink(Shared shared)
    : VectorSink(shared.store->context()),
      shared_(std::move(shared)),
      values_(context_),
      is_optional_(context_.plan().input().fields().size()),
      writer_(context_, *shared_.store) {
  for (const Input& input : context_.plan().states().inputs()) {
    if (input.is_optional) is_optional_[input.column] = true;
  }
  if (shared_.arrays == nullptr && shared_.packing == nullptr) return;
  numbered_.emplace(context_, std::move(shared_.dictionaries), lookahead_);
  if (shared_.arrays != nullptr) array_.emplace(context_, *numbered_, writer_, lookahead_);
}

void PartitionedSink::close() {
  end_hashing();
  if (array_) array_->close(*shared_.arrays);
  writer_.close();
}

bool PartitionedSink::is_worth_fetching(std::size_t column) const {
  return !reads_few_optional_ || !is_optional_[column];
}

bool PartitionedSink::add(const RowRange& vector, std::size_t rows_ahead) {
  if (array_ && array_->add_directly(vector, values_)) {
    return true;
  }
  const bool is_admitted = array_ && array_->admit(vector, rows_ahead);
  const RowMask* lacking = is_admitted ? array_->rows_lacking_values(vector.rows) : nullptr;
  reads_few_optional_ =
      lacking != nullptr && lacking->count(vector.rows) * kRowsPerSparseRead < vector.rows;
  const ValueVector& values = values_.read(vector, lacking);
  if (is_too_long(values)) return false;
  if (is_admitted) {
    array_->add(values);
    return true;
  }
  const std::size_t known_rows = rows_seen() + vector.rows + rows_ahead;
  if (shared_.packing != nullptr && known_rows >= context_.tuning().packing_rows) {
    start_packing(*vector.batch);
  }
  return hash(vector, values);
}

bool PartitionedSink::hash(const RowRange& vector, const ValueVector& values) {
  if (packed_ != nullptr) {
    if (const std::optional<KeyVector> keys = packed_->keys.encode(vector)) {
      if (is_too_long(packed_->layout, *keys)) return false;
      context_.count(Event::packed_vector, vector.rows);
      hashing_->add(*keys, values);
      return true;
    }
    context_.count(Event::misfit);
    end_hashing();
  }
  if (hashing_ == nullptr) {
    plain_ = std::make_unique<KeyEncoder>(context_);
    hashing_ = std::make_unique<AdaptiveHashing>(context_, writer_, lookahead_, shared_.policy);
  }
  const KeyVector keys = plain_->encode(vector);
  if (is_too_long(context_.plan().keys(), keys)) return false;
  hashing_->add(keys, values);
  return true;
}

void PartitionedSink::start_packing(const InputBatch& batch) {
  auto packing = std::exchange(shared_.packing, nullptr)->packing(batch, *numbered_);
  if (packing == nullptr) return;
  end_hashing();
  writer_.close();  // Or what it holds would stay pinned.
  StateStore& store = *shared_.store->packed();
  packed_ = std::make_unique<Packed>(store, std::move(packing), *numbered_);
  const HashingPolicy policy{shared_.policy.preaggregate, shared_.policy.expected_groups};
  hashing_ =
      std::make_unique<AdaptiveHashing>(store.context(), packed_->writer, lookahead_, policy);
}

void PartitionedSink::end_hashing() {
  if (hashing_ != nullptr) hashing_->flush();
  hashing_.reset();
  plain_.reset();
  if (packed_ != nullptr) packed_->writer.close();
  packed_.reset();
}

}  // namespace keyfold::cpu
