#pragma once

#include <vector>

#include "core/arrow/column_reader.hpp"
#include "core/grouping/context.hpp"
#include "core/states/states.hpp"

namespace keyfold::core {

/// The `rows` that `reader` is at, in a form. `scratch` has room for them. It adds the bytes of
/// long strings to `string_bytes`.
Words read_as(Form form, const ColumnReader& reader, std::size_t rows, Word* scratch,
              std::size_t& string_bytes);

/// Reads what the accumulators need of a vector. For one thread.
class ValueReader {
 public:
  explicit ValueReader(const Context& context);

  /// The result lasts until the next call, and may point into the batch. Optional inputs are read
  /// only for the rows `with_optional`: they are null in the others, and left out if there are no
  /// such rows.
  const ValueVector& read(const RowRange& range, const RowMask* with_optional = nullptr,
                          RowList run_bounds = {});

 private:
  const RowMask* read_condition(std::size_t index, const RowRange& range);

  const StateLayout& layout_;
  std::size_t vector_rows_;
  ColumnReader reader_;
  Array<Word> scratch_;
  std::vector<RowMask> masks_;
  ValueVector values_;
};

}  // namespace keyfold::core
