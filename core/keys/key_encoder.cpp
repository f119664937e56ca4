#include "core/keys/key_encoder.hpp"

#include <algorithm>

#include "core/fail.hpp"
#include "core/keys/canonical_real.hpp"
#include "core/keys/string_cell.hpp"
#include "core/simd.hpp"

namespace keyfold::core {

KeyEncoder::KeyEncoder(const Context& context)
    : layout_(context.keys()),
      keys_(context.budget(), context.tuning().vector_rows * layout_.full_words, Fill::zeros),
      width_(layout_.words_without_nulls) {}

KeyVector KeyEncoder::encode(const RowRange& range) {
  start(range.rows);
  for (const KeyField& field : layout_.fields) {
    reader_.seek(range, field.column);
    const bool is_whole_key = layout_.fields.size() == 1 && field.width == sizeof(Word);
    if (is_whole_key && width_ == 1 && field.type.fits_integer() && reader_.type().fits_integer() &&
        reader_.valid() == nullptr) {
      return {{reader_.integers(scratch_.data()), 1}, 1, rows_, false};
    }
    put_column(field);
  }
  return finish();
}

void KeyEncoder::start(std::size_t rows) {
  if (has_null_bits_) std::memset(keys_.data(), 0, rows_ * layout_.full_words * sizeof(Word));
  rows_ = rows;
  long_strings_ = has_null_bits_ = false;
}

void KeyEncoder::put(const KeyField& field, const RowRange& range) {
  reader_.seek(range, field.column);
  put_column(field);
}

KeyVector KeyEncoder::finish() const {
  return {{keys_.data(), layout_.full_words}, width_, rows_, long_strings_};
}

std::byte* KeyEncoder::place_of(const KeyField& field) const {
  return reinterpret_cast<std::byte*>(keys_.data()) + field.offset;
}

void KeyEncoder::put_column(const KeyField& field) {
  if (field.type.kind == Kind::null) return;
  if (!field.type.has_variable_length() && !field.is_rounded &&
      reader_.type().has_variable_length()) {
    string_cell::Cells cells;
    reader_.strings(cells.data(), string_cell::kWords, ColumnReader::Hashes::compute);
    put_binary(field, {cells.data(), string_cell::kWords}, reader_.valid(), reader_.field().name);
  } else if (field.is_string) {
    Word* cells = keys_.data() + field.offset / sizeof(Word);
    long_strings_ |= reader_.strings(cells, layout_.full_words, ColumnReader::Hashes::compute) > 0;
  } else if (field.type.kind == Kind::floating) {
    Word* bits = scratch_.data();
    const Word* raw = field.is_rounded ? reader_.doubles(bits) : reader_.integers(bits);
    if (field.is_rounded) {
      simd::round_reals(raw, rows_, bits);
    } else if (field.width == sizeof(float)) {
      std::transform(raw, raw + rows_, bits, canonical_real<float, std::uint32_t>);
    } else {
      std::transform(raw, raw + rows_, bits, canonical_real<double, Word>);
    }
    put_integers(field, scratch_.data(), reader_.valid());
  } else if (field.type.kind == Kind::boolean) {
    put_integers(field, reader_.integers(scratch_.data()), reader_.valid());
  } else {
    reader_.copy_bytes(place_of(field), layout_.full_words * sizeof(Word));
    put_nulls(field, reader_.valid());
  }
}

void KeyEncoder::put_binary(const KeyField& field, Words cells, const RowMask* valid,
                            std::string_view column) {
  long_strings_ |= field.is_string && string_cell::heap_bytes(cells, rows_) > 0;
  for (std::size_t i = 0; i < rows_; ++i) {
    const std::string_view bytes = string_cell::text(cells[i]);
    if (!string_cell::is_null(cells[i]) && !field.type.has_variable_length() &&
        bytes.size() != (field.is_string ? field.type.width : field.width)) {
      fail(ErrorCode::invalid_argument, "column '{}' has a value of {} bytes, which is no {}",
           column, bytes.size(), field.type.name());
    }
    std::byte* place = place_of(field) + i * layout_.full_words * sizeof(Word);
    if (field.is_string) {
      std::memcpy(place, cells[i], field.width);
    } else {
      std::memcpy(place, bytes.data(), bytes.size());
    }
  }
  if (!field.is_string) put_nulls(field, valid);
}

[[gnu::flatten]] void KeyEncoder::put_integers(const KeyField& field, const Word* values,
                                               const RowMask* valid) {
  const std::size_t stride = layout_.full_words * sizeof(Word);
  if (field.width == sizeof(Int128)) {
    std::byte* out = place_of(field);
    for (std::size_t i = 0, rows = rows_; i < rows; ++i)
      store(out + i * stride, Int128{static_cast<std::int64_t>(values[i])});
    return put_nulls(field, valid);
  }
  with_byte_width<sizeof(Word)>(field.width, [=, out = place_of(field), rows = rows_](auto width) {
    for (std::size_t i = 0; i < rows; ++i) std::memcpy(out + i * stride, values + i, width);
  });
  put_nulls(field, valid);
}

void KeyEncoder::put_strings(const KeyField& field, Words cells, const Word* picks,
                             bool long_strings) {
  Word* out = keys_.data() + field.offset / sizeof(Word);
  const std::size_t stride = layout_.full_words;
  for (std::size_t i = 0, rows = rows_; i < rows; ++i) {
    store(out + i * stride, load<UInt128>(cells[picks[i]]));
  }
  long_strings_ |= long_strings;
}

[[gnu::flatten]] void KeyEncoder::put_from(const KeyField& field, const KeyVector& keys,
                                           const KeyField& source) {
  const std::size_t stride = layout_.full_words * sizeof(Word);
  with_byte_width(field.width, [=, out = place_of(field)](auto width) {
    for (std::size_t i = 0; i < keys.rows; ++i)
      std::memcpy(out + i * stride, keys.bytes_of(source, i), width);
  });
  RowMask storage;
  if (field.is_string) {
    long_strings_ |= keys.long_strings;
  } else {
    put_nulls(field, keys.valid_rows(source, storage));
  }
}

[[gnu::flatten]] void KeyEncoder::put_nulls(const KeyField& field, const RowMask* valid) {
  if (valid == nullptr || field.type.kind == Kind::null) return;
  has_null_bits_ = true;
  if (field.null_bit >= layout_.words_without_nulls * kWordBits) width_ = layout_.full_words;

  const std::size_t stride = layout_.full_words * sizeof(Word);
  std::byte* values = place_of(field);
  std::byte* flags = reinterpret_cast<std::byte*>(keys_.data()) + field.null_bit / 8;
  const std::byte flag = std::byte{1} << (field.null_bit % 8);
  with_byte_width(field.width, [&](auto width) {
    for_each_not_in(valid, rows_, [=](std::size_t i) {
      std::memset(values + i * stride, 0, width);
      flags[i * stride] |= flag;
    });
  });
}

}  // namespace keyfold::core
