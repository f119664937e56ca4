#pragma once

#include <span>

#include "core/arrow/column_builder.hpp"
#include "core/arrow/column_reader.hpp"
#include "core/grouping/context.hpp"
#include "core/grouping/group_vector.hpp"
#include "core/keys/key_encoder.hpp"

namespace keyfold::core {

/// The values of one list that some rows of partial states carry, as string cells.
struct ListCells {
  std::size_t column = 0;  ///< In the `StateSchema`.
  Words cells{};           ///< `data` is null if they carry none.

  ListCells from(std::size_t first) const { return {column, cells.from(first)}; }
};

/// The bytes that these rows have in a column of the plan's `StateSchema`, if it is binary.
std::size_t binary_bytes(const StateColumn& part, const GroupVector& groups,
                         const ListCells& values);

/// Appends a vector of states to the columns of the plan's `StateSchema` that follow the keys.
void append_states(const Plan& plan, const GroupVector& groups, const ListCells& values,
                   std::span<ColumnBuilder> columns);

/// Reads vectors of those columns back, but for the lists' values. For one thread.
class StateReader {
 public:
  explicit StateReader(const Context& context);

  /// The groups last until the next call, and may point into the batch. Throws `invalid_argument`
  /// for a row that is damaged or of another query.
  GroupVector read(const RowRange& range);

 private:
  void read_binary(const StateColumn& part, const RowRange& range, std::size_t column, Word* cells);
  const Word* read_words(const RowRange& range, std::size_t column);

  const Plan& plan_;
  const std::size_t stride_;
  KeyEncoder keys_;
  ColumnReader reader_;
  Array<Word> states_;  // Each row's hot words, and then its cold ones.
  PerRow<Word> scratch_;
};

}  // namespace keyfold::core
