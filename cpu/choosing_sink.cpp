// The paths of a vector, in the order in which they are offered it:
//
//     the global table   if that strategy is forced
//     an array           if the keys' numbers have small ranges; see ArrayTable and DirectPass
//     packed keys        if the input is large and the numbers fit fewer words; see KeyPacking
//     plain keys         otherwise
//
// The last two go on to AdaptiveHashing, which chooses between the thread's hash table and the
// partitions. If the keys come in runs, the last three look at only the first row of each.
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

/// The keys of a grouping that edges lead to are not packed: all that they bring would have to be
/// packed too. Nor are rounded values, whose pairs are few.
bool suits_packing(const Context& context, const PlannedGrouping& planned) {
  return (context.workspace().plan().groupings().size() == 1 ||
          planned.edge == PlannedGrouping::Edge::count ||
          planned.edge == PlannedGrouping::Edge::pass_on) &&
         context.keys().words_without_nulls > 1 &&
         context.keys().fields.size() <= KeyNumbering::kMaxKeys;
}

}  // namespace

ChoosingSink::ChoosingSink(SharedTables& shared, Lifetime lifetime)
    : VectorSink(shared.store().context()),
      shared_(shared),
      values_(context_),
      is_optional_(context_.input().fields().size()),
      runs_(context_, lookahead_),
      writer_(shared.store()) {
  for (const Input& input : context_.states().inputs()) {
    const auto& keys = context_.keys().fields;
    if (input.is_optional)
      is_optional_[input.column] = std::ranges::count(keys, input.column, &KeyField::column) == 0;
  }
  if (shared.settings().strategy == Strategy::global) {
    forced_global_.emplace(shared.global_table());
    return;
  }
  looks_for_runs_ = shared.settings().preaggregate != Preaggregate::never;
  if (lifetime == Lifetime::one_morsel) return;
  may_start_packing_ = suits_packing(context_, shared.planned());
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
  // An array finds the slot of an integer or a flag faster than a short run is found.
  const double least_rows =
      was_in_array_ && !numbers_->has_hashed_strings() ? KeyRuns::kLongRows : KeyRuns::kShortRows;
  const KeyRuns* runs = looks_for_runs_ ? runs_.find(vector, least_rows) : nullptr;
  if (array_ && runs == nullptr) {
    if (const std::size_t rows = array_->add_directly(vector, values_)) return rows;
  }
  return add_in_stages(vector, runs, rows_ahead) ? vector.rows : 0;
}

const ValueVector* ChoosingSink::read_values(const RowRange& vector, const RowMask* lacking,
                                             const KeyRuns* runs) {
  reads_few_optional_ =
      lacking != nullptr && lacking->count(vector.rows) * kRowsPerSparseRead < vector.rows;
  const ValueVector& values = values_.read(vector, lacking, bounds_if_long(runs));
  return is_too_long(values) ? nullptr : &values;
}

bool ChoosingSink::add_in_stages(const RowRange& vector, const KeyRuns* runs,
                                 std::size_t rows_ahead) {
  if (array_ && hashing_ != nullptr) array_->note_groups(hashing_->groups_seen());
  was_in_array_ = array_ && array_->admit(vector, runs, rows_ahead);
  if (was_in_array_) {
    const ValueVector* values = read_values(vector, array_->rows_lacking_values(vector.rows), runs);
    if (values != nullptr) array_->add(*values);
    return values != nullptr;
  }

  const std::size_t known_rows = rows_seen() + vector.rows + rows_ahead;
  if (may_start_packing_ && known_rows >= context_.tuning().packing_rows)
    start_packing(*vector.batch);
  if (packed_ != nullptr) {
    KeyVector keys = packed_->packer.pack(runs != nullptr ? runs->heads : vector, *numbers_);
    if (runs != nullptr && packed_->packer.fitting() != nullptr) {
      runs = nullptr;
      keys = packed_->packer.pack(vector, *numbers_);
    }
    const RowMask* fitting = packed_->packer.fitting();
    const std::size_t unpackable =
        fitting == nullptr ? 0 : vector.rows - fitting->count(vector.rows);
    if (unpackable * kRowsPerUnpackable <= vector.rows) return add_packed(vector, keys, runs);
    context_.count(Event::packing_stop);
    end_hashing();
  }
  return add_plain(vector, runs);
}

bool ChoosingSink::add_hashed(const RowRange& vector, const KeyVector& keys, const KeyRuns* runs) {
  const ValueVector* values = read_values(vector, hashing_->admit(keys, runs), runs);
  if (values != nullptr) hashing_->add(keys, *values);
  return values != nullptr;
}

bool ChoosingSink::add_packed(const RowRange& vector, const KeyVector& keys, const KeyRuns* runs) {
  if (is_too_long(packed_->context.keys(), keys)) return false;
  const RowMask* fitting = packed_->packer.fitting();
  if (fitting == nullptr) {
    if (!add_hashed(vector, keys, runs)) return false;
    context_.count(Event::packed_vector, vector.rows);
    return true;
  }

  const std::optional<KeyVector> plain = encode_plain(vector);
  const ValueVector* values = plain ? read_values(vector) : nullptr;
  if (values == nullptr) return false;
  PerRow<RowIndex> storage;
  const RowMask others = ~*fitting;
  const RowList unpackable = list_rows(&others, vector.rows, storage);
  context_.count(Event::unpackable_vector, unpackable.size());
  writer_.add_rows(*plain, nullptr, *values, unpackable);

  RowVector rows = packed_->codec.pack(keys, *values);
  const RowList picked = list_rows(fitting, vector.rows, storage);
  const std::size_t words = rows.format.words();
  packed_->fitting_rows.grow(context_.budget(), vector.rows * words);
  copy_items(rows.words, words, picked, packed_->fitting_rows.data(), words);
  rows = {rows.format, {packed_->fitting_rows.data(), words}, picked.size(), rows.string_bytes};
  context_.count(Event::packed_vector, rows.rows);
  const KeyVector fitting_keys = packed_->codec.keys_of(rows);
  hashing_->admit(fitting_keys);
  hashing_->add(fitting_keys, packed_->codec.values_of(rows));
  return true;
}

bool ChoosingSink::add_plain(const RowRange& vector, const KeyRuns* runs) {
  const std::optional<KeyVector> keys = encode_plain(runs != nullptr ? runs->heads : vector);
  if (!keys) return false;
  if (forced_global_) {
    const ValueVector* values = read_values(vector);
    if (values != nullptr) forced_global_->add(*keys, *values, lookahead_);
    return values != nullptr;
  }
  if (hashing_ == nullptr) {
    hashing_ = std::make_unique<AdaptiveHashing>(context_, writer_, lookahead_, shared_.settings());
  }
  return add_hashed(vector, *keys, runs);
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
                                               shared_.settings());
}

void ChoosingSink::end_hashing() {
  if (hashing_ != nullptr) hashing_->flush();
  hashing_.reset();
  if (packed_ != nullptr) packed_->writer.close();
  packed_.reset();
}

}  // namespace keyfold::cpu
