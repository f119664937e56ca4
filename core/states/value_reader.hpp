#pragma once

#include <vector>

#include "core/arrow/column_reader.hpp"
#include "core/context.hpp"
#include "core/states/states.hpp"

namespace keyfold::core {

/// Reads what the accumulators need of a vector. For one thread.
class ValueReader {
 public:
  explicit ValueReader(const Context& context);

  /// The result lasts until the next call, and may point into the batch.
  const ValueVector& read(const RowRange& range);

 private:
  const RowMask* read_condition(const Condition& condition, const RowRange& range,
                                RowMask& storage);
  Words read_input(const Input& input, std::size_t rows);

  const StateLayout& layout_;
  std::size_t vector_rows_;
  ColumnReader reader_;
  Array<Word> scratch_;
  std::vector<RowMask> masks_;
  ValueVector values_;
};

}  // namespace keyfold::core
