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

std::optional<NarrowIntegers> NumberedKeys::view(std::size_t key, const RowRange& range) const {
  const std::size_t index = context_.plan().keys().fields[key].column;
  const Column& column = range.batch->column(index);
  const StringNumbering* strings = keys_[key].strings.get();
  const bool are_numbers =
      strings != nullptr ? strings->are_indices_codes(column) : !column.field->index_type;
  return are_numbers ? NarrowIntegers::in_place(range, index) : std::nullopt;
}

}  // namespace keyfold::cpu
