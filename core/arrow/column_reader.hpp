#pragma once

#include "core/arrow/input_batch.hpp"
#include "core/keys/padded_texts.hpp"
#include "core/row_mask.hpp"

namespace keyfold::core {

/// Reads one vector of one column into words, whatever its Arrow encoding. Dictionaries are looked
/// through. What a null row reads as is unspecified, except for strings.
///
/// A function that returns words returns the Arrow buffer itself if it can, and else `scratch`.
/// Offsets, views and indices are checked as they are read.
class ColumnReader {
 public:
  /// Turns to a vector: 1 to `kMaxVectorRows` rows of the column at `index`.
  void seek(const RowRange& range, std::size_t index) { seek(range.batch->column(index), range); }
  /// The same for a column of any batch, or of none.
  void seek(const Column& column, const RowRange& range);
  /// The same for some entries of a column's dictionary.
  void seek_entries(const Column& column, std::size_t first, std::size_t rows);

  /// Makes the other rows of the vector read as null.
  void keep_only(const RowMask* rows);

  const Field& field() const { return *column_->field; }
  const Type& type() const { return field().type; }
  /// The rows that are not null.
  const RowMask* valid() const { return has_nulls_ ? &valid_ : nullptr; }
  /// For a dictionary, each row's index, which is 0 for a null index. Otherwise null.
  const Word* indices() const { return is_indexed_ ? indices_ : nullptr; }

  /// For a type that `fits_integer`: the values extended to 64 bits.
  const Word* integers(Word* scratch) const;
  /// For a number: the bits of the nearest double. A decimal is not scaled.
  const Word* doubles(Word* scratch) const;
  /// For a decimal128: two words a row.
  const Word* wide_integers(Word* scratch) const;
  /// For a boolean: the rows that are true, which a null is not.
  void true_rows(RowMask& out) const;
  /// For a type of fixed width: the bytes of each value, `stride` bytes apart.
  void copy_bytes(std::byte* out, std::size_t stride) const;

  /// Only keys need the hash of a long string.
  enum class Hashes { skip, compute };
  /// For text and binary: string cells `stride` words apart, which point into the batch. Returns
  /// the bytes of the long ones.
  std::size_t strings(Word* out, std::size_t stride, Hashes hashes) const;
  /// For text and binary: the strings where they lie, unless one is too long or the column is one
  /// of Arrow's dictionaries. A null row gets any string.
  bool padded_texts(PaddedTexts& out) const;
  /// For text and binary: each row as one word, if it is cheap to see that all are tiny.
  bool tiny_strings(Word* out) const;
  /// If all have one byte, or all two: each as the integer with those bytes. Returns that length,
  /// or 0.
  std::size_t strings_as_integers(Word* out) const;

  /// Marks the rows that may differ from the one before, for a vector without picks. The others
  /// are equal to it as keys.
  void mark_changes(Differences& differs, Lookahead* lookahead) const;

 private:
  void resolve_dictionary(const RowIndex* picks);
  void mark_changed_strings(Differences& differs, Lookahead* lookahead) const;
  const ArrayView& values() const { return is_indexed_ ? column_->dictionary : column_->rows; }
  /// True if there are no buffers to read, because all rows are null.
  bool is_void() const { return type().kind == Kind::null || values().length == 0; }
  /// Calls `body` with a function from a row to its place in the buffers of `values()`.
  template <typename Body>
  auto with_positions(const Body& body) const {
    const std::size_t offset = values().offset;
    if (indices_ == nullptr) {
      return body([first = offset + first_](std::size_t row) { return first + row; });
    }
    return body([offset, indices = indices_](std::size_t row) { return offset + indices[row]; });
  }
  /// Calls `body` with a layout of strings in which the vector's short ones are consecutive, and
  /// the place of the first. Returns what it returns, or false if there is no such layout.
  template <typename Body>
  bool with_consecutive(const Body& body) const;
  /// The vector's values where they lie, if they are contiguous and aligned to words.
  const Word* in_place() const;

  const Column* column_ = nullptr;
  std::size_t first_ = 0;
  std::size_t rows_ = 0;
  bool has_nulls_ = false;
  bool is_indexed_ = false;        // The values are a dictionary's.
  const Word* indices_ = nullptr;  // Each row's place in `values()`, unless those are consecutive.
  RowMask valid_;
  PerRow<Word> index_scratch_;
};

}  // namespace keyfold::core
