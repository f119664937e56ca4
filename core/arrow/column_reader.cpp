#include "core/arrow/column_reader.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

#include "core/arrow/encoding.hpp"
#include "core/keys/string_cell.hpp"
#include "core/simd.hpp"

namespace keyfold::core {
namespace {

Word bits_of(double value) { return std::bit_cast<Word>(value); }

}  // namespace

void ColumnReader::seek(const Column& column, const RowRange& range) {
  column_ = &column;
  first_ = range.first;
  rows_ = range.rows;
  indices_ = nullptr;
  is_indexed_ = false;
  const RowIndex* picks = range.picks;
  const Field& field = *column_->field;
  const ArrayView& view = column_->rows;

  if (field.null_rule) {
    valid_.assign(rows_, [&](std::size_t row) {
      const std::size_t at = column_->row_in_array(first_ + (picks != nullptr ? picks[row] : row));
      const std::optional<bool> is_valid =
          field.null_rule->is_valid(column_->array, static_cast<std::int64_t>(at));
      if (!is_valid) fail_column(field, "a row refers to a child or a value that is not there");
      return *is_valid;
    });
  } else if (field.type.kind == Kind::null) {
    valid_.fill(false);
  } else if (view.validity != nullptr && picks == nullptr) {
    valid_.assign(view.validity, view.offset + first_, rows_);
  } else if (view.validity != nullptr) {
    valid_.assign(rows_, [=, bitmap = view.validity, first = view.offset + first_](
                             std::size_t row) { return bit_at(bitmap, first + picks[row]); });
  }
  const bool may_have_nulls =
      field.null_rule || field.type.kind == Kind::null || view.validity != nullptr;
  has_nulls_ = may_have_nulls && valid_.unless_full(rows_) != nullptr;
  if (column.index_type() != nullptr && !field.null_rule && field.type.kind != Kind::null) {
    resolve_dictionary(picks);
  } else if (picks != nullptr) {
    for (std::size_t i = 0; i < range.rows; ++i) index_scratch_[i] = range.first + picks[i];
    indices_ = index_scratch_.data();
  }
}

void ColumnReader::seek_entries(const Column& column, std::size_t first, std::size_t rows) {
  column_ = &column;
  rows_ = rows;
  is_indexed_ = true;
  indices_ = index_scratch_.data();
  std::iota(index_scratch_.begin(), index_scratch_.begin() + rows, first);
  const ArrayView& entries = column.dictionary;
  if (entries.validity != nullptr) valid_.assign(entries.validity, entries.offset + first, rows);
  has_nulls_ = entries.validity != nullptr && valid_.unless_full(rows) != nullptr;
}

void ColumnReader::keep_only(const RowMask* rows) {
  if (rows == nullptr) return;
  if (!has_nulls_) valid_.fill(true);
  valid_.intersect(rows);
  has_nulls_ = valid_.unless_full(rows_) != nullptr;
}

void ColumnReader::resolve_dictionary(const RowIndex* picks) {
  const Type& index_type = *column_->index_type();
  const ArrayView& dictionary = column_->dictionary;
  Word* indices = index_scratch_.data();
  const std::byte* first = column_->rows.data + (column_->rows.offset + first_) * index_type.width;
  Word greatest = 0;
  if (picks == nullptr) {
    greatest = simd::widen_indices(first, index_type.width, rows_, indices);
  } else {
    with_byte_width<sizeof(Word)>(index_type.width, [&](auto width) {
      for (std::size_t row = 0, rows = rows_; row < rows; ++row) {
        Word index = 0;
        std::memcpy(&index, first + picks[row] * width, width);
        greatest = std::max(greatest, indices[row] = index);
      }
    });
  }
  for_each_not_in(valid(), rows_, [=](std::size_t row) { indices[row] = 0; });
  indices_ = indices;
  is_indexed_ = true;

  // A negative index has become one with its top bit set.
  const Word top_bit = Word{1} << (8 * index_type.width - 1);
  const Word limit = index_type.kind == Kind::signed_integer
                         ? std::min<Word>(dictionary.length, top_bit)
                         : dictionary.length;
  if (greatest >= limit && has_nulls_) greatest = *std::max_element(indices, indices + rows_);
  bool in_range = dictionary.length == 0 || greatest < limit;
  if (dictionary.length == 0) for_each_in(valid(), rows_, [&](std::size_t) { in_range = false; });
  if (!in_range && !column_->field->index_type) fail_outside_values(*column_->field);
  if (!in_range) fail_column(*column_->field, "an index is outside its dictionary");

  if (dictionary.validity == nullptr) return;
  RowMask valid_entries;
  valid_entries.assign(rows_, [&](std::size_t row) {
    return bit_at(dictionary.validity, dictionary.offset + indices[row]);
  });
  valid_entries.intersect(valid());
  valid_ = valid_entries;
  has_nulls_ = valid_.unless_full(rows_) != nullptr;
}

const Word* ColumnReader::in_place() const {
  if (indices_ != nullptr) return nullptr;
  const std::byte* first = values().data + (values().offset + first_) * type().width;
  const bool is_aligned = reinterpret_cast<std::uintptr_t>(first) % alignof(Word) == 0;
  return is_aligned ? reinterpret_cast<const Word*>(first) : nullptr;
}

[[gnu::flatten]] void ColumnReader::copy_bytes(std::byte* out, std::size_t stride) const {
  if (is_void() || type().width == 0) return;
  const std::byte* data = values().data;
  const std::size_t rows = rows_;
  if (type().meaning == Meaning::truth) {
    return with_positions([=](auto position) {
      for (std::size_t i = 0; i < rows; ++i)
        out[i * stride] = static_cast<std::byte>(data[position(i)] != std::byte{0});
    });
  }
  if (indices_ == nullptr && stride == type().width) {
    std::memcpy(out, data + (values().offset + first_) * stride, rows * stride);
    return;
  }
  with_byte_width(type().width, [&](auto width) {
    with_positions([=](auto position) {
      for (std::size_t i = 0; i < rows; ++i) {
        std::memcpy(out + i * stride, data + position(i) * width, width);
      }
    });
  });
}

const Word* ColumnReader::integers(Word* scratch) const {
  const std::size_t width = type().width;
  const bool is_signed = type().kind != Kind::unsigned_integer;
  if (is_void()) {
    std::fill_n(scratch, rows_, 0);
  } else if (type().kind == Kind::boolean) {
    with_positions([scratch, data = values().data, rows = rows_](auto position) {
      for (std::size_t i = 0; i < rows; ++i) scratch[i] = bit_at(data, position(i)) ? 1 : 0;
    });
  } else if (indices_ != nullptr || type().meaning == Meaning::truth) {
    std::array<std::byte, kMaxVectorRows * sizeof(Word)> gathered;
    copy_bytes(gathered.data(), width);
    simd::widen_integers(gathered.data(), width, is_signed, rows_, scratch);
  } else if (width == sizeof(Word) && in_place() != nullptr) {
    return in_place();
  } else {
    simd::widen_integers(values().data + (values().offset + first_) * width, width, is_signed,
                         rows_, scratch);
  }
  return scratch;
}

const Word* ColumnReader::doubles(Word* scratch) const {
  const std::size_t rows = rows_;
  if (type().encoded != nullptr) {
    string_cell::Cells cells;
    strings(cells.data(), string_cell::kWords, Hashes::skip);
    long_decimals_to_doubles({cells.data(), string_cell::kWords}, rows, scratch);
    return scratch;
  }
  if (type().width == 2 * sizeof(Word)) {
    std::array<Word, 2 * kMaxVectorRows> wide_scratch;
    const Word* wide = wide_integers(wide_scratch.data());
    for (std::size_t i = 0; i < rows; ++i) {
      const auto value = load<Int128>(wide + 2 * i);
      const auto low = static_cast<std::int64_t>(value);  // Converts far faster, when it is all.
      scratch[i] = bits_of(low == value ? static_cast<double>(low) : static_cast<double>(value));
    }
    return scratch;
  }

  if (type().is_integer() && type().width < sizeof(Word) && indices_ == nullptr && !is_void() &&
      type().meaning != Meaning::truth) {
    simd::narrow_integers_to_doubles(values().data + (values().offset + first_) * type().width,
                                     type().width, type().kind == Kind::signed_integer, rows,
                                     scratch);
    return scratch;
  }

  const Word* raw = integers(scratch);
  const auto convert = [=](auto to_double) {
    for (std::size_t i = 0; i < rows; ++i) scratch[i] = bits_of(to_double(raw[i]));
    return scratch;
  };
  if (type().kind == Kind::floating) {
    if (type().width == sizeof(double)) return raw;
    return convert([](Word w) { return std::bit_cast<float>(static_cast<std::uint32_t>(w)); });
  }
  if (type().kind == Kind::unsigned_integer) {
    return convert([](Word w) { return static_cast<double>(w); });
  }
  return convert([](Word w) { return static_cast<double>(static_cast<std::int64_t>(w)); });
}

const Word* ColumnReader::wide_integers(Word* scratch) const {
  if (is_void()) {
    std::fill_n(scratch, 2 * rows_, 0);
    return scratch;
  }
  if (in_place() != nullptr) return in_place();
  copy_bytes(reinterpret_cast<std::byte*>(scratch), sizeof(Int128));
  return scratch;
}

[[gnu::flatten]] void ColumnReader::mark_changes(Differences& differs, Lookahead* lookahead) const {
  if (is_void()) return;
  const std::size_t rows = rows_;
  const auto mark_bit_changes = [&](const RowMask& bits) {
    bits.changes().for_each<true>(rows, [&](std::size_t i) { differs[i] = 1; });
  };
  if (has_nulls_) mark_bit_changes(valid_);
  if (!is_indexed_ && type().has_variable_length()) return mark_changed_strings(differs, lookahead);
  if (!is_indexed_ && type().kind == Kind::boolean) {
    RowMask bits;
    true_rows(bits);
    return mark_bit_changes(bits);
  }
  const std::size_t bytes = is_indexed_ ? sizeof(Word) : type().width;
  if (bytes == 0) return;
  const std::byte* first = is_indexed_ ? reinterpret_cast<const std::byte*>(indices_)
                                       : values().data + (values().offset + first_) * bytes;
  if (std::memcmp(first, first + bytes, (rows - 1) * bytes) == 0) return;
  simd::mark_changes(first, bytes, rows, differs.data());
}

void ColumnReader::true_rows(RowMask& out) const {
  if (is_void()) return out.fill(false);
  if (type().meaning == Meaning::truth) {
    with_positions([&, data = values().data](auto position) {
      out.assign(rows_, [=](std::size_t row) { return data[position(row)] != std::byte{0}; });
    });
  } else if (indices_ == nullptr) {
    out.assign(values().data, values().offset + first_, rows_);
  } else {
    out.assign(rows_, [&](std::size_t row) {
      return bit_at(values().data, values().offset + indices_[row]);
    });
  }
  out.intersect(valid());
}

}  // namespace keyfold::core
