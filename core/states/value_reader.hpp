#pragma once

#include <algorithm>
#include <vector>

#include "core/arrow/column_reader.hpp"
#include "core/context.hpp"
#include "core/states/states.hpp"

namespace keyfold::core {

/// Reads what the accumulators need of a vector. For one thread.
class ValueReader {
 public:
  explicit ValueReader(const Context& context);

  /// True if some strings serve only `any_value`, so that a group needs them only once.
  bool has_optional_inputs() const { return std::ranges::count(is_optional_, true) > 0; }

  enum class Inputs { all, required };
  /// The result lasts until the next call, and may point into the batch.
  const ValueVector& read(const RowRange& range, Inputs inputs = Inputs::all);
  /// One of that result's masks alone.
  const RowMask* read_condition(std::size_t index, const RowRange& range);
  /// A column in any form. `scratch` has room for it.
  Words read_column(std::size_t column, Form form, const RowRange& range, Word* scratch);

 private:
  void read_hashes(std::size_t rows, Word* out) const;

  const StateLayout& layout_;
  std::size_t vector_rows_;
  std::vector<bool> is_optional_;  // For each input.
  ColumnReader reader_;
  Array<Word> scratch_;
  std::vector<RowMask> masks_;
  ValueVector values_;
};

}  // namespace keyfold::core
