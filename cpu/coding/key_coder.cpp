#include "cpu/coding/key_coder.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace keyfold::cpu {

using namespace core;

namespace {

/// A key that is new to a thread takes as long as its code saves on this many rows.
constexpr std::size_t kRowsPerCodedKey = 5;
/// If over this share of a vector's rows still have new keys once a thread knows so many, there are
/// several times as many in all.
constexpr std::size_t kTellingKeys = 49152;
constexpr double kMostNewKeys = 0.7;
/// Those numbers are for keys of this size. A key that is several times as large has that *weight*:
/// its code saves so many times as much, and pays for more keys and a larger memo.
constexpr std::size_t kNarrowKeyBytes = 32;
constexpr std::size_t kMostWeight = 4;
/// Each thread asks for each key under one lock, so many threads can afford no more keys.
constexpr std::size_t kMostWeightOfAllThreads = 16;
/// A memo takes at most this part of its thread's memory, or a large table's size.
constexpr std::size_t kMemoShare = 16;

}  // namespace

KeyCoder::KeyCoder(std::shared_ptr<KeyCodes> shared)
    : VectorSink(shared->context()),
      shared_(std::move(shared)),
      runs_(context_, lookahead_),
      encoder_(context_),
      may_start_packing_(context_.keys().words_without_nulls > 1 &&
                         context_.keys().fields.size() <= KeyNumbering::kMaxKeys) {}

InputBatch KeyCoder::with_codes(const Morsel& morsel) {
  const RowRange& range = morsel.range;
  column_.grow(context_.budget(), range.rows);
  coded_rows_ = 0;
  consume(morsel);
  Column codes{.field = &KeyCodes::field()};
  codes.rows.length = coded_rows_;
  codes.rows.data = reinterpret_cast<const std::byte*>(column_.data());
  return {*range.batch, range.first, coded_rows_, codes};
}

bool KeyCoder::is_worth_fetching(std::size_t column) const {
  return std::ranges::count(context_.keys().fields, column, &KeyField::column) > 0;
}

std::size_t KeyCoder::add(const RowRange& vector, std::size_t rows_ahead) {
  if (shared_->is_given_up()) return vector.rows;
  if (may_start_packing_ &&
      rows_seen() + vector.rows + rows_ahead >= context_.tuning().packing_rows)
    start_packing(*vector.batch);
  const KeyRuns* runs = runs_.find(vector);
  const RowRange& heads = runs != nullptr ? runs->heads : vector;
  GroupId* codes = &column_[coded_rows_];
  PerRow<GroupId> of_runs;
  const std::optional<KeyVector> packed = try_packing(heads);
  Memo& memo = packed ? packed_->memo : plain_;
  const std::size_t known = memo.table ? memo.table->size() : 0;
  if (!find_codes(memo, packed ? packed_->layout.keys : context_.keys(),
                  packed ? *packed : encoder_.encode(heads), heads,
                  runs != nullptr ? of_runs.data() : codes)) {
    shared_->give_up();
    return vector.rows;
  }
  if (runs != nullptr) runs->spread(of_runs.data(), codes);
  context_.count(Event::coded_vector, vector.rows);
  coded_rows_ += vector.rows;
  memo.rows += vector.rows;
  review(memo, known);
  return vector.rows;
}

void KeyCoder::start_packing(const InputBatch& batch) {
  may_start_packing_ = false;
  numbers_.emplace(context_, shared_->numbering(), lookahead_);
  const auto packing = std::make_shared<const KeyPacking>(context_, batch, *numbers_);
  if (packing->layout().words_without_nulls < context_.keys().words_without_nulls)
    packed_ = std::make_unique<Packed>(context_, packing);
}

std::optional<KeyVector> KeyCoder::try_packing(const RowRange& range) {
  if (packed_ == nullptr || !packed_->backoff.should_try()) return {};
  const KeyVector keys = packed_->packer.pack(range, *numbers_);
  if (!packed_->backoff.report(packed_->packer.fitting() == nullptr)) return {};
  return keys;
}

bool KeyCoder::find_codes(Memo& memo, const KeyLayout& layout, const KeyVector& keys,
                          const RowRange& range, GroupId* codes) {
  if (is_too_long_to_keep(layout, keys)) return false;
  if (!memo.table || memo.table->key_words() != keys.width) {
    memo.table.emplace(context_, layout, no_states_, keys.width);
    memo.rows = 0;
  }
  const std::size_t known = memo.table->size();
  memo.table->find_or_insert(keys, codes, &lookahead_);
  if (const std::size_t fresh = memo.table->size() - known; fresh > 0) {
    PerRow<RowIndex> storage;
    PerRow<RowIndex> picks;  // A row of each fresh key.
    for (const RowIndex i : list_passing(all_rows(keys.rows), storage.data(), nullptr,
                                         [=](RowIndex row) { return codes[row] >= known; })) {
      picks[codes[i] - known] = range.picks != nullptr ? range.picks[i] : i;
    }
    memo.code_of_group.grow(context_.budget(), std::bit_ceil(known + fresh));
    if (!ask_for_codes({range.batch, range.first, fresh, picks.data()}, &memo.code_of_group[known]))
      return false;
  }
  const GroupId* code_of = memo.code_of_group.data();
  for (std::size_t i = 0; i < keys.rows; ++i) codes[i] = code_of[codes[i]];
  return true;
}

bool KeyCoder::ask_for_codes(const RowRange& range, GroupId* codes) {
  // The shared table has room for null bits, which the keys of `encode` may lack.
  encoder_.start(range.rows);
  for (const KeyField& field : context_.keys().fields) encoder_.put(field, range);
  KeyVector keys = encoder_.finish();
  keys.width = context_.keys().full_words;
  return !is_too_long_to_keep(context_.keys(), keys) && shared_->add(keys, codes);
}

// A key that is alone in its vector may be too long for two more copies.
bool KeyCoder::is_too_long_to_keep(const KeyLayout& layout, const KeyVector& keys) const {
  return is_too_long(layout, keys) ||
         (keys.long_strings && keys.rows == 1 &&
          string_cell::heap_bytes({keys.words[0], string_cell::kWords}, layout.strings) >
              context_.tuning().small_table_bytes);
}

void KeyCoder::review(Memo& memo, std::size_t known_before) {
  const std::size_t size = memo.table->size();
  const std::size_t weight =
      std::max<std::size_t>(std::min({shared_->bytes_per_key() / kNarrowKeyBytes, kMostWeight,
                                      kMostWeightOfAllThreads / context_.threads()}),
                            1);
  const double most_new = 1 - (1 - kMostNewKeys) / static_cast<double>(weight);
  if (known_before >= kTellingKeys &&
      size > known_before + most_new * context_.tuning().vector_rows) {
    shared_->give_up();
  }
  const std::size_t large = context_.tuning().large_table_bytes;
  if (memo.table->bytes() <=
      std::max(large, std::min(large * weight * weight, context_.share() / kMemoShare)))
    return;
  if (memo.rows * weight < kRowsPerCodedKey * size) shared_->give_up();
  memo.table->clear();
  memo.rows = 0;
}

}  // namespace keyfold::cpu
