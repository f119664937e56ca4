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

}  // namespace

KeyCoder::KeyCoder(std::shared_ptr<KeyCodes> shared)
    : VectorSink(shared->context()),
      shared_(std::move(shared)),
      runs_(context_, lookahead_),
      encoder_(context_) {}

InputBatch KeyCoder::with_codes(const Morsel& morsel) {
  const RowRange& range = morsel.range;
  column_.grow(context_.budget(), range.rows);
  coded_rows_ = 0;
  consume(morsel);
  Column codes{.field = &KeyCodes::field(), .rows = {}, .dictionary = {}, .use = {}, .ranks = {}};
  codes.rows.length = coded_rows_;
  codes.rows.data = reinterpret_cast<const std::byte*>(column_.data());
  return {*range.batch, range.first, coded_rows_, codes};
}

bool KeyCoder::is_worth_fetching(std::size_t column) const {
  return std::ranges::count(context_.keys().fields, column, &KeyField::column) > 0;
}

std::size_t KeyCoder::add(const RowRange& vector, std::size_t /*rows_ahead*/) {
  if (shared_->is_given_up()) return vector.rows;
  const KeyRuns* runs = runs_.find(vector);
  GroupId* codes = &column_[coded_rows_];
  PerRow<GroupId> of_runs;
  const KeyVector keys = encoder_.encode(runs != nullptr ? runs->heads : vector);
  if (!table_ || table_->key_words() != keys.width) {
    table_.emplace(context_, context_.keys(), no_states_, keys.width);
    rows_in_table_ = 0;
  }
  const std::size_t known = table_->size();
  if (!find_codes(keys, runs != nullptr ? of_runs.data() : codes)) {
    shared_->give_up();
    return vector.rows;
  }
  if (runs != nullptr) runs->spread(of_runs.data(), codes);
  context_.count(Event::coded_vector, vector.rows);
  coded_rows_ += vector.rows;
  rows_in_table_ += vector.rows;
  if (known >= kTellingKeys &&
      table_->size() - known > kMostNewKeys * context_.tuning().vector_rows) {
    shared_->give_up();
  }
  empty_full_table();
  return vector.rows;
}

bool KeyCoder::find_codes(const KeyVector& keys, GroupId* codes) {
  // A key that is alone in its vector may be too long for two more copies.
  if (is_too_long(context_.keys(), keys) ||
      (keys.long_strings && keys.rows == 1 &&
       string_cell::heap_bytes({keys.words[0], string_cell::kWords}, context_.keys().strings) >
           context_.tuning().small_table_bytes)) {
    return false;
  }
  const std::size_t known = table_->size();
  table_->find_or_insert(keys, codes, &lookahead_);
  if (table_->size() > known) {
    code_of_group_.grow(context_.budget(), std::bit_ceil(table_->size()));
    const KeyVector fresh = table_->groups().slice(known, table_->size() - known).keys;
    if (!shared_->add(at_full_width(fresh), &code_of_group_[known])) return false;
  }
  const GroupId* code_of = code_of_group_.data();
  for (std::size_t i = 0; i < keys.rows; ++i) codes[i] = code_of[codes[i]];
  return true;
}

KeyVector KeyCoder::at_full_width(const KeyVector& keys) {
  encoder_.start(keys.rows);
  for (const KeyField& field : context_.keys().fields) encoder_.put_from(field, keys, field);
  KeyVector full = encoder_.finish();
  full.width = context_.keys().full_words;
  return full;
}

void KeyCoder::empty_full_table() {
  if (table_->bytes() <= context_.tuning().large_table_bytes) return;
  if (rows_in_table_ < kRowsPerCodedKey * table_->size()) shared_->give_up();
  table_->clear();
  rows_in_table_ = 0;
}

}  // namespace keyfold::cpu
