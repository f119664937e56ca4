#pragma once

#include "core/arrow/column_reader.hpp"
#include "core/grouping/context.hpp"
#include "core/keys/key_layout.hpp"

namespace keyfold::core {

/// Turns a vector of key columns into canonical keys, which last until the next vector. From the
/// first null that needs it, its keys have the full width. For one thread.
class KeyEncoder {
 public:
  explicit KeyEncoder(const Context& context);

  /// The keys may point into the batch.
  KeyVector encode(const RowRange& range);

  // For shortcuts that keep keys in a form of their own: start, put each field, finish.
  void start(std::size_t rows);
  void put(const KeyField& field, const RowRange& range);
  /// For a field whose type `fits_integer`, or a decimal of two words.
  void put_integers(const KeyField& field, const Word* values, const RowMask* valid);
  /// Row `i` gets the string cell `cells[picks[i]]`.
  void put_strings(const KeyField& field, Words cells, const Word* picks, bool long_strings);
  /// For a key of any type that partial states carry as binary in `column`. Long cells have hashes.
  void put_binary(const KeyField& field, Words cells, const RowMask* valid,
                  std::string_view column);
  /// Takes the field from keys of another layout, in which it is `source`.
  void put_from(const KeyField& field, const KeyVector& keys, const KeyField& source);
  KeyVector finish() const;
  std::size_t rows() const { return rows_; }

 private:
  std::byte* place_of(const KeyField& field) const;
  void put_column(const KeyField& field);
  void put_nulls(const KeyField& field, const RowMask* valid);

  const KeyLayout& layout_;
  ColumnReader reader_;
  Array<Word> keys_;  // `full_words` apart, so that the width can change in mid-vector.
  PerRow<Word> scratch_;
  std::size_t rows_ = 0;
  std::size_t width_;
  bool long_strings_ = false;
  bool has_null_bits_ = false;
};

}  // namespace keyfold::core
