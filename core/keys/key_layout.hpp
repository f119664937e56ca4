#pragma once

#include <cstddef>
#include <vector>

#include "core/arrow/input_schema.hpp"
#include "core/row_mask.hpp"
#include "core/word.hpp"

namespace keyfold::core {

/// Where one key column lies in a key.
struct KeyField {
  std::size_t column = 0;  ///< Index in `InputSchema::fields()`.
  Type type;
  bool is_string = false;    ///< A string cell, which can say null by itself.
  std::size_t offset = 0;    ///< In bytes.
  std::size_t width = 0;     ///< In bytes; 0 for the null type.
  std::size_t null_bit = 0;  ///< From the start of the key, unless `is_string`.
  bool is_rounded = false;   ///< The column's numbers become `rounded_real`s.

  bool has_null_bit() const { return !is_string && type.kind != Kind::null; }
};

/// The canonical form of a key, on which all hashing, comparing and partitioning is done: string
/// cells, then fixed-width values packed widest first, then their null bits. Padding and the value
/// of a null are 0, and floats have one NaN and one zero.
///
/// If the null bits need words of their own, keys without nulls leave those off. Most columns are
/// declared nullable and hold no null, and one int64 should take one word.
struct KeyLayout {
  static constexpr std::size_t kMaxFields = 256;
  /// Fixed-size binary is packed up to the size of a SHA-256 digest. Longer values are strings.
  static constexpr std::size_t kMaxPackedBytes = 32;
  /// A second grouping has one field more.
  static constexpr std::size_t kMaxWords =
      ceil_div((kMaxFields + 1) * (8 * kMaxPackedBytes + 1), kWordBits);

  KeyLayout() = default;
  /// Places fields that have their column and type.
  explicit KeyLayout(std::vector<KeyField> unplaced);

  std::vector<KeyField> fields;         ///< In the query's order.
  std::size_t strings = 0;              ///< String cells at the start.
  std::size_t words_without_nulls = 1;  ///< Without the words that hold only null bits.
  std::size_t full_words = 1;
};

/// The keys of a vector.
struct KeyVector {
  Words words;
  std::size_t width = 0;  ///< The layout's `words_without_nulls` or `full_words`.
  std::size_t rows = 0;
  bool long_strings = false;  ///< False promises that there are none.

  /// A field's string cells.
  Words cells_of(const KeyField& field) const { return words.field(field.offset / sizeof(Word)); }
  const std::byte* bytes_of(const KeyField& field, std::size_t row) const {
    return reinterpret_cast<const std::byte*>(words[row]) + field.offset;
  }
  /// The rows in which a field is not null.
  const RowMask* valid_rows(const KeyField& field, RowMask& storage) const;
  /// A string cell with the bytes of each value of a field that is no string. It may point here.
  void write_cells(const KeyField& field, Word* cells) const;
};

}  // namespace keyfold::core
