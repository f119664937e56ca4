#include "cpu/partitioned/numbered_keys.hpp"

#include <algorithm>

namespace keyfold::cpu {

using namespace core;

NumberedKeys::NumberedKeys(const Context& context, Dictionaries dictionaries, Lookahead& lookahead)
    : context_(context),
      dictionaries_(std::move(dictionaries)),
      keys_(dictionaries_.size()),
      scratch_(context.budget(), keys_.size() * context.tuning().vector_rows) {
  for (std::size_t k = 0; k < keys_.size(); ++k) {
    if (dictionaries_[k] == nullptr) continue;
    keys_[k].strings = std::make_unique<StringNumbering>(context, context.plan().keys().fields[k],
                                                         *dictionaries_[k], lookahead);
  }
}

NumberedKeys::Numbers NumberedKeys::read(std::size_t key, const RowRange& range, Word stand_in) {
  auto& [reader, strings] = keys_[key];
  Word* scratch = &scratch_[key * context_.tuning().vector_rows];
  reader.seek(range, context_.plan().keys().fields[key].column);
  if (strings != nullptr) return {strings->number(reader, range, scratch)};

  const Word* values = reader.integers(scratch);
  const RowMask* valid = reader.valid();
  if (valid == nullptr) return {values};
  std::size_t first_valid = 0;
  while (first_valid < range.rows && !valid->test(first_valid)) ++first_valid;
  if (first_valid < range.rows) stand_in = values[first_valid];
  if (values != scratch) std::copy_n(values, range.rows, scratch);
  for_each_not_in(valid, range.rows, [=](std::size_t i) { scratch[i] = stand_in; });
  return {scratch, valid};
}

std::optional<NarrowNumbers> NumberedKeys::view(std::size_t key, const RowRange& range) const {
  const Column& column = range.batch->column(context_.plan().keys().fields[key].column);
  const Field& field = *column.field;
  const StringNumbering* strings = keys_[key].strings.get();
  const bool are_numbers = strings != nullptr
                               ? strings->are_indices_codes(column)
                               : !field.index_type && field.type.kind != Kind::boolean;
  if (!are_numbers || column.rows.data == nullptr || column.rows.validity != nullptr) return {};

  const Type& type = field.index_type ? *field.index_type : field.type;
  const std::byte* data = column.rows.data + (column.rows.offset + range.first) * type.width;
  if (type.width >= sizeof(Word) || reinterpret_cast<std::uintptr_t>(data) % type.width != 0) {
    return {};
  }
  const bool is_signed = type.kind != Kind::unsigned_integer;
  const std::int64_t end = std::int64_t{1} << (8 * type.width - (is_signed ? 1 : 0));
  simd::Range allowed{is_signed ? -end : 0, end - 1};
  if (strings != nullptr) {
    allowed = {0, std::min(end, static_cast<std::int64_t>(column.dictionary.length)) - 1};
  }
  return NarrowNumbers{data, type.width, is_signed, allowed};
}

}  // namespace keyfold::cpu
