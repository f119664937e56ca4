#pragma once

#include <cstdint>

#include "keyfold/arrow_abi.h"

namespace keyfold {

/// One column of a batch in the form that a vectorised engine has it, which may change from batch
/// to batch. Nothing is taken over, and all of it is read only during the call that gets it.
struct ColumnView {
  /// An array of the column's type. Its `release` is never read. It may be null for a column that
  /// the query does not name.
  const ArrowArray* values = nullptr;
  /// Unless it is null, row `i` is `values[selection[i]]`: a filter's selection, or the indices of
  /// a dictionary.
  const std::uint32_t* selection = nullptr;
  /// Every row is `values[0]`.
  bool is_constant = false;
  /// In each string view of over 12 bytes, also in a nested type, the last eight bytes are the
  /// string's address, as in DuckDB and Velox. Such an array needs only its first two buffers.
  bool has_pointers = false;
  /// With a selection, a number from 1 to 2^63 - 1 promises that all batches which give this column
  /// that number have the same `values`. Each value is then looked up only once, used or not.
  std::uint64_t dictionary_id = 0;
};

}  // namespace keyfold
