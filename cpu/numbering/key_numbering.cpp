#include "cpu/numbering/key_numbering.hpp"

#include <algorithm>

#include "core/keys/string_cell.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

bool is_wide(const KeyField& field) { return !field.is_rounded && field.width == sizeof(Int128); }

/// 0 if the two words are a number that the first alone holds.
Word excess_of(const Word* wide) {
  return wide[1] ^ static_cast<Word>(static_cast<std::int64_t>(wide[0]) >> 63);
}

/// Null if a value needs its second word.
const Word* read_low_words(const ColumnReader& reader, std::size_t rows, Word* out) {
  std::array<Word, 2 * kMaxVectorRows> storage;
  const Word* wide = reader.wide_integers(storage.data());
  Word excess = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    out[i] = wide[2 * i];
    excess |= excess_of(wide + 2 * i);
  }
  if (excess != 0 && reader.valid() != nullptr) {
    excess = 0;
    for_each_in(reader.valid(), rows, [&](std::size_t i) { excess |= excess_of(wide + 2 * i); });
  }
  return excess == 0 ? out : nullptr;
}

}  // namespace

KeyNumbering::KeyNumbering(const Context& context) : layout_(context.keys()) {
  for (const KeyField& field : layout_.fields) {
    dictionaries_.push_back(field.is_string ? std::make_unique<StringDictionary>(context, field)
                                            : nullptr);
    if (field.is_rounded) rounded_ = std::make_unique<RoundedNumbering>();
  }
}

std::size_t KeyNumbering::most_string_bytes() const {
  std::size_t bytes = 0;
  for (const auto& strings : dictionaries_) bytes += strings ? strings->longest() : 0;
  return bytes;
}

simd::Range KeyNumbering::range_of(std::size_t key, const Word* numbers, std::size_t rows) const {
  if (dictionary(key) == nullptr) return simd::range_of(numbers, rows);
  return {0, static_cast<std::int64_t>(dictionary(key)->size() - 1)};
}

Numbers KeyNumbering::encode(std::size_t key, const KeyVector& keys, Word stand_in, Word* storage,
                             RowMask& valid) const {
  const KeyField& field = layout_.fields[key];
  if (const StringDictionary* strings = dictionary(key)) {
    strings->find({keys.cells_of(field), string_cell::kWords, keys.rows, keys.long_strings},
                  storage);
    return {storage};
  }
  std::fill_n(storage, keys.rows, 0);
  with_byte_width<sizeof(Word)>(std::min(field.width, sizeof(Word)), [&](auto width) {
    for (std::size_t i = 0; i < keys.rows; ++i)
      std::memcpy(storage + i, keys.bytes_of(field, i), width);
  });
  if (is_wide(field)) {
    for (std::size_t i = 0; i < keys.rows; ++i) {
      const auto wide = load<std::array<Word, 2>>(keys.bytes_of(field, i));
      if (excess_of(wide.data()) != 0) storage[i] = stand_in - 1;
    }
  } else if (field.type.kind != Kind::unsigned_integer && field.width > 0) {
    const std::size_t spare = kWordBits - 8 * field.width;
    for (std::size_t i = 0; i < keys.rows; ++i)
      storage[i] = static_cast<std::int64_t>(storage[i] << spare) >> spare;
  }
  const Numbers numbers{storage, keys.valid_rows(field, valid)};
  for_each_not_in(numbers.valid, keys.rows, [=](std::size_t i) { storage[i] = stand_in; });
  return numbers;
}

void KeyNumbering::decode(std::size_t key, Numbers numbers, KeyEncoder& encoder) const {
  const KeyField& field = layout_.fields[key];
  if (dictionary(key) != nullptr) return dictionary(key)->decode(numbers.values, field, encoder);
  if (!field.is_rounded) return encoder.put_integers(field, numbers.values, numbers.valid);
  PerRow<Word> doubles;
  rounded_->decode(numbers.values, encoder.rows(), doubles.data());
  encoder.put_integers(field, doubles.data(), numbers.valid);
}

NumberReader::NumberReader(const Context& context, std::shared_ptr<const KeyNumbering> numbering,
                           Lookahead& lookahead)
    : context_(context),
      numbering_(std::move(numbering)),
      keys_(context.keys().fields.size()),
      scratch_(context.budget(), keys_.size() * context.tuning().vector_rows) {
  for (std::size_t k = 0; k < keys_.size(); ++k) {
    if (numbering_->dictionary(k) == nullptr) continue;
    keys_[k].strings = std::make_unique<StringNumbering>(context, context.keys().fields[k],
                                                         *numbering_->dictionary(k), lookahead);
  }
}

Numbers NumberReader::read(std::size_t key, const RowRange& range, Word stand_in) {
  auto& [reader, strings] = keys_[key];
  Word* scratch = &scratch_[key * context_.tuning().vector_rows];
  reader.seek(range, context_.keys().fields[key].column);
  if (strings != nullptr) return {strings->number(reader, range, scratch)};

  const bool is_rounded = context_.keys().fields[key].is_rounded;
  const Word* values = is_rounded ? reader.doubles(scratch)
                       : is_wide(context_.keys().fields[key])
                           ? read_low_words(reader, range.rows, scratch)
                           : reader.integers(scratch);
  if (values == nullptr) return {};
  const RowMask* valid = reader.valid();
  if (valid != nullptr) {
    std::size_t first_valid = 0;
    while (first_valid < range.rows && !valid->test(first_valid)) ++first_valid;
    if (first_valid < range.rows) stand_in = values[first_valid];
    if (values != scratch) std::copy_n(std::exchange(values, scratch), range.rows, scratch);
    for_each_not_in(valid, range.rows, [=](std::size_t i) { scratch[i] = stand_in; });
  }
  if (is_rounded)
    numbering_->rounded()->number(std::exchange(values, scratch), range.rows, scratch);
  return {values, valid};
}

std::optional<NarrowIntegers> NumberReader::view(std::size_t key, const RowRange& range) const {
  if (context_.keys().fields[key].is_rounded) return {};
  const std::size_t index = context_.keys().fields[key].column;
  const Column& column = range.batch->column(index);
  const StringNumbering* strings = keys_[key].strings.get();
  const bool are_numbers =
      strings != nullptr ? strings->are_indices_codes(column) : column.index_type() == nullptr;
  return are_numbers ? NarrowIntegers::in_place(range, index) : std::nullopt;
}

}  // namespace keyfold::cpu
