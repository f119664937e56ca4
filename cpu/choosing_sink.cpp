// The paths of a vector, in the order in which they are offered it:
//
//     the global table   if that strategy is forced
//     an array           if the keys' numbers have small ranges; see ArrayTable and DirectPass
//     packed keys        if the input is large and the numbers fit fewer words; see KeyPacking
//     plain keys         otherwise
//
// The last two go on to AdaptiveHashing, which chooses among the thread's hash table, the global
// table and the partitions.
#include "cpu/choosing_sink.hpp"

#include <utility>

namespace keyfold::cpu {

using namespace core;

namespace {

/// If fewer than one row in this many is read, most of a column's cache lines are not.
constexpr std::size_t kRowsPerSparseRead = 16;
/// Rows that do not fit the packing are never hashed in the cache. If more than one in this many
/// does not, plain keys are faster for all.
constexpr std::size_t kRowsPerUnpackable = 4;

/// Keys are packed only in queries with one grouping. Results from an edge would all be packed
/// again.
bool suits_packing(const Context& context) {
  return context.workspace().plan().groupings().size() == 1 &&
         context.keys().words_without_nulls > 1 &&
         context.keys().fields.size() <= KeyNumbering::kMaxKeys;
}

/// The global table never frees a string state that has lost its place.
bool suits_global_table(const Context& context, const Settings& settings) {
  return settings.strategy == Strategy::automatic &&
         context.threads() >= context.tuning().global_threads &&
         context.states().state_strings().empty();
}

}  // namespace

ChoosingSink::ChoosingSink(SharedTables& shared, Lifetime lifetime)
    : VectorSink(shared.store().context()),
      shared_(shared),
      values_(context_),
      is_optional_(context_.input().fields().size()),
      writer_(shared.store()) {
  for (const Input& input : context_.states().inputs()) {
    if (input.is_optional) is_optional_[input.column] = true;
  }
  if (shared.settings().strategy == Strategy::global) {
    forced_global_.emplace(shared.global_table());
    return;
  }
  if (lifetime == Lifetime::one_morsel) return;
  may_start_packing_ = suits_packing(context_);
  const bool has_array =
      shared.settings().preaggregate != Preaggregate::never && ArrayTable::suits(context_);
  if (has_array || may_start_packing_) numbers_.emplace(context_, shared.numbering(), lookahead_);
  if (has_array) array_.emplace(context_, *numbers_, writer_, lookahead_);
}

void ChoosingSink::close() {
  end_hashing();
  if (array_) array_->close(*shared_.arrays());
  writer_.close();
}

bool ChoosingSink::is_worth_fetching(std::size_t column) const {
  return !reads_few_optional_ || !is_optional_[column];
}

std::size_t ChoosingSink::add(const RowRange& vector, std::size_t rows_ahead) {
  if (const std::size_t rows = array_ ? array_->add_directly(vector, values_) : 0) return rows;
  return add_in_stages(vector, rows_ahead) ? vector.rows : 0;
}

bool ChoosingSink::add_in_stages(const RowRange& vector, std::size_t rows_ahead) {
  const bool fits_array = array_ && array_->admit(vector, rows_ahead);

  // The array knows which groups still lack a string for `any_value`, and only those are read.
  const RowMask* lacking = fits_array ? array_->rows_lacking_values(vector.rows) : nullptr;
  reads_few_optional_ =
      lacking != nullptr && lacking->count(vector.rows) * kRowsPerSparseRead < vector.rows;
  const ValueVector& values = values_.read(vector, lacking);
  if (is_too_long(values)) return false;
  if (fits_array) {
    array_->add(values);
    return true;
  }

  const std::size_t known_rows = rows_seen() + vector.rows + rows_ahead;
  if (may_start_packing_ && known_rows >= context_.tuning().packing_rows)
    start_packing(*vector.batch);
  if (packed_ != nullptr) {
    const KeyVector keys = packed_->packer.pack(vector, *numbers_);
    const RowMask* fitting = packed_->packer.fitting();
    const std::size_t unpackable =
        fitting == nullptr ? 0 : vector.rows - fitting->count(vector.rows);
    if (unpackable * kRowsPerUnpackable <= vector.rows) return add_packed(vector, keys, values);
    context_.count(Event::packing_stop);
    end_hashing();
  }
  return add_plain(vector, values);
}

bool ChoosingSink::add_packed(const RowRange& vector, const KeyVector& keys,
                              const ValueVector& values) {
  if (is_too_long(packed_->context.keys(), keys)) return false;
  const RowMask* fitting = packed_->packer.fitting();
  if (fitting == nullptr) {
    context_.count(Event::packed_vector, vector.rows);
    hashing_->add(keys, values);
    return true;
  }

  const std::optional<KeyVector> plain = encode_plain(vector);
  if (!plain) return false;
  PerRow<RowIndex> storage;
  const RowMask others = ~*fitting;
  const RowList unpackable = list_rows(&others, vector.rows, storage);
  context_.count(Event::unpackable_vector, unpackable.size());
  writer_.add_rows(*plain, nullptr, values, unpackable);

  RowVector rows = packed_->codec.pack(keys, values);
  const RowList picked = list_rows(fitting, vector.rows, storage);
  const std::size_t words = rows.format.words();
  packed_->fitting_rows.grow(context_.budget(), vector.rows * words);
  copy_items(rows.words, words, picked, packed_->fitting_rows.data(), words);
  rows = {rows.format, {packed_->fitting_rows.data(), words}, picked.size(), rows.string_bytes};
  context_.count(Event::packed_vector, rows.rows);
  hashing_->add(packed_->codec.keys_of(rows), packed_->codec.values_of(rows));
  return true;
}

bool ChoosingSink::add_plain(const RowRange& vector, const ValueVector& values) {
  const std::optional<KeyVector> keys = encode_plain(vector);
  if (!keys) return false;
  if (forced_global_) return forced_global_->add(*keys, values, lookahead_);  // It is never full.
  if (hashing_ == nullptr) {
    const Settings& settings = shared_.settings();
    hashing_ = std::make_unique<AdaptiveHashing>(
        context_, writer_, lookahead_, settings,
        suits_global_table(context_, settings) ? &shared_ : nullptr);
  }
  hashing_->add(*keys, values);
  return true;
}

std::optional<KeyVector> ChoosingSink::encode_plain(const RowRange& vector) {
  if (encoder_ == nullptr) encoder_ = std::make_unique<KeyEncoder>(context_);
  const KeyVector keys = encoder_->encode(vector);
  return is_too_long(context_.keys(), keys) ? std::nullopt : std::optional(keys);
}

void ChoosingSink::start_packing(const InputBatch& batch) {
  may_start_packing_ = false;
  auto packing = shared_.packing(batch, *numbers_);
  if (packing == nullptr) return;
  end_hashing();
  writer_.close();  // Or what it holds would stay pinned.
  packed_ = std::make_unique<Packed>(shared_.packed_store(), std::move(packing));
  hashing_ = std::make_unique<AdaptiveHashing>(packed_->context, packed_->writer, lookahead_,
                                               shared_.settings(), nullptr);
}

void ChoosingSink::end_hashing() {
  if (hashing_ != nullptr) hashing_->flush();
  hashing_.reset();
  if (packed_ != nullptr) packed_->writer.close();
  packed_.reset();
}

}  // namespace keyfold::cpu
