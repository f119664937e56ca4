#include "core/states/value_reader.hpp"

#include <algorithm>

#include "core/states/ordered_real.hpp"

namespace keyfold::core {

ValueReader::ValueReader(const Context& context)
    : layout_(context.plan().states()),
      vector_rows_(context.tuning().vector_rows),
      scratch_(context.budget(), vector_rows_ * layout_.input_words()),
      masks_(layout_.conditions().size()) {
  values_.inputs.resize(layout_.inputs().size());
  values_.masks.resize(layout_.conditions().size());
}

const ValueVector& ValueReader::read(const RowRange& range) {
  values_.rows = range.rows;
  values_.long_strings = false;
  for (std::size_t i = 0; i < layout_.inputs().size(); ++i) {
    reader_.seek(range, layout_.inputs()[i].column);
    values_.inputs[i] = read_input(layout_.inputs()[i], range.rows);
  }

  for (std::size_t i = 0; i < masks_.size(); ++i) {
    values_.masks[i] = read_condition(layout_.conditions()[i], range, masks_[i]);
  }
  return values_;
}

const RowMask* ValueReader::read_condition(const Condition& condition, const RowRange& range,
                                           RowMask& storage) {
  const RowMask* mask = nullptr;
  if (condition.filter) {
    reader_.seek(range, *condition.filter);
    reader_.true_rows(storage);
    mask = storage.unless_full(range.rows);
  }
  for (const std::size_t column : condition.not_null) {
    reader_.seek(range, column);
    if (reader_.valid() == nullptr) continue;
    if (mask == nullptr) storage.fill(true);
    storage.intersect(reader_.valid());
    mask = &storage;
  }
  return mask;
}

Words ValueReader::read_input(const Input& input, std::size_t rows) {
  Word* scratch = scratch_.data() + input.offset * vector_rows_;
  const Word* words = scratch;
  switch (input.form) {
    case Form::integer:
      words = reader_.integers(scratch);
      break;
    case Form::wide_integer:
      words = reader_.wide_integers(scratch);
      break;
    case Form::real:
      words = reader_.doubles(scratch);
      break;
    case Form::ordered_real: {
      const Word* doubles = reader_.doubles(scratch);
      std::transform(doubles, doubles + rows, scratch, to_ordered);
      break;
    }
    case Form::string:
      values_.long_strings |= reader_.strings(scratch, input.words(), ColumnReader::Hashes::skip);
      break;
  }
  return {words, input.words()};
}

}  // namespace keyfold::core
