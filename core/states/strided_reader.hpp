#pragma once

#include <array>

#include "core/arrow/column_reader.hpp"
#include "core/functions/bound_aggregate.hpp"
#include "core/keys/key_layout.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::core {

/// Reads a field of keys, or an aggregate's results, in a `Form` other than a hash. What it gives
/// lasts until the next call, and may point into the argument.
class StridedReader {
 public:
  /// `has_cells` tells whether the values are string cells, or else as Arrow has them.
  StridedReader(const Type& type, bool has_cells);

  Words read(const ResultVector& values, std::size_t rows, Form form);

 private:
  const bool has_cells_;
  Field field_;
  Column column_;
  ColumnReader reader_;
  PerRow<UInt128> gathered_;
  string_cell::Cells scratch_;
};

/// A field of keys as a vector of results. `storage` is for its nulls.
inline ResultVector results_of(const KeyVector& keys, const KeyField& field, RowMask& storage) {
  return {keys.bytes_of(field, 0), keys.words.stride * sizeof(Word),
          keys.valid_rows(field, storage)};
}

}  // namespace keyfold::core
