#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "tests/support/array_data.hpp"
#include "tests/support/frame.hpp"

namespace keyfold::test {

/// Valid ways to lay out the same rows. The defaults give the tidiest arrays, in which a buffer
/// that is not needed is NULL.
struct Quirks {
  /// Rows before the first real one, skipped by the struct's offset.
  std::size_t batch_offset = 0;
  /// The same for the offset of each column and dictionary.
  std::size_t column_offset = 0;
  /// Rows of each column beyond the batch's end.
  std::size_t spare_rows = 0;
  /// Bytes by which every buffer is off its alignment.
  std::size_t misalignment = 0;
  /// Every `null_count` is -1.
  bool uncounted_nulls = false;
  /// Bitmaps where nothing is null, real pointers for no bytes, a buffer slot for the null type.
  bool needless_buffers = false;
  /// Random values, characters, views and indices under nulls.
  bool litter = false;
  /// Dictionaries hold duplicates and a null, and are shuffled unless they are ordered.
  bool untidy_dictionaries = false;
  /// The batches are slices of one array, and so share their buffers and dictionaries.
  bool sliced = false;

  std::string to_string() const;
};

/// A schema and its batches.
struct Input {
  Fields fields;
  std::vector<ArrayData> batches;

  std::size_t rows() const;
};

ArrayData encode_column(const Column& column, const Quirks& quirks = {});
/// All rows as one batch.
ArrayData encode_batch(const Frame& frame, const Quirks& quirks = {});
/// Batches whose lengths go round `batch_rows`, in which 0 is an empty batch. There is at least
/// one.
Input encode(const Frame& frame, const std::vector<std::size_t>& batch_rows,
             const Quirks& quirks = {});

}  // namespace keyfold::test
