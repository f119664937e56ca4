#include "core/states/value_reader.hpp"

#include <algorithm>

#include "core/keys/canonical_real.hpp"
#include "core/keys/string_cell.hpp"
#include "core/simd.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace keyfold::core {
namespace {

// Stored sketches depend on these hashes, which docs/steps.md defines.
void read_hashes(const ColumnReader& reader, std::size_t rows, Word* out) {
  const Type& type = reader.type();
  std::array<Word, 2 * kMaxVectorRows> wide;
  const auto hash_each = [&](const Word* words, auto width) {
    for (std::size_t i = 0; i < rows; ++i)
      out[i] = XXH3_64bits(words + i * width, width * sizeof(Word));
  };
  constexpr std::integral_constant<std::size_t, 1> kOneWord;
  if (type.fits_integer()) return hash_each(reader.integers(out), kOneWord);
  if (type.kind == Kind::decimal) return hash_each(reader.wide_integers(wide.data()), 2);
  if (type.kind == Kind::floating) {
    const Word* doubles = reader.doubles(out);
    std::transform(doubles, doubles + rows, out, canonical_real<double, Word>);
    return hash_each(out, kOneWord);
  }
  reader.strings(wide.data(), string_cell::kWords, ColumnReader::Hashes::skip);
  for (std::size_t i = 0; i < rows; ++i) {
    const std::string_view text = string_cell::text(&wide[i * string_cell::kWords]);
    out[i] = XXH3_64bits(text.data(), text.size());
  }
}

}  // namespace

Words read_as(Form form, const ColumnReader& reader, std::size_t rows, Word* scratch,
              std::size_t& string_bytes) {
  const Word* words = scratch;
  switch (form) {
    case Form::integer:
      words = reader.integers(scratch);
      break;
    case Form::wide_integer:
      words = reader.wide_integers(scratch);
      break;
    case Form::real:
      words = reader.doubles(scratch);
      break;
    case Form::ordered_real:
      simd::order_reals(reader.doubles(scratch), rows, scratch);
      break;
    case Form::string:
      string_bytes += reader.strings(scratch, words_of(form), ColumnReader::Hashes::skip);
      break;
    case Form::hash:
      read_hashes(reader, rows, scratch);
      break;
  }
  return {words, words_of(form)};
}

ValueReader::ValueReader(const Context& context)
    : layout_(context.states()),
      vector_rows_(context.tuning().vector_rows),
      scratch_(context.budget(), vector_rows_ * layout_.input_words()),
      masks_(layout_.conditions().size()) {
  values_.inputs.resize(layout_.inputs().size());
  values_.masks.resize(layout_.conditions().size());
}

const ValueVector& ValueReader::read(const RowRange& range, const RowMask* with_optional,
                                     RowList run_bounds) {
  values_.run_bounds = run_bounds;
  values_.rows = range.rows;
  values_.string_bytes = 0;
  const bool needs_optional = with_optional == nullptr || with_optional->count(range.rows) > 0;
  for (std::size_t i = 0; i < layout_.inputs().size(); ++i) {
    const Input& input = layout_.inputs()[i];
    values_.inputs[i] = {};
    if (input.is_optional && !needs_optional) continue;
    reader_.seek(range, input.column);
    if (input.is_optional) reader_.keep_only(with_optional);
    values_.inputs[i] = read_as(input.form, reader_, range.rows,
                                &scratch_[input.offset * vector_rows_], values_.string_bytes);
  }

  for (std::size_t i = 0; i < masks_.size(); ++i) {
    values_.masks[i] = read_condition(i, range);
  }
  return values_;
}

const RowMask* ValueReader::read_condition(std::size_t index, const RowRange& range) {
  const Condition& condition = layout_.conditions()[index];
  RowMask& storage = masks_[index];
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

}  // namespace keyfold::core
