#pragma once

#include <span>

#include "core/arrow/column_builder.hpp"
#include "core/arrow/column_reader.hpp"
#include "core/context.hpp"
#include "core/groups/group_vector.hpp"
#include "core/keys/key_encoder.hpp"

namespace keyfold::core {

/// Appends a vector of states to the columns of the plan's `StateSchema` that follow the keys.
void append_states(const Plan& plan, const GroupVector& groups, std::span<ColumnBuilder> columns);

/// Reads vectors of those columns back. For one thread.
class StateReader {
 public:
  explicit StateReader(const Context& context);

  /// The groups last until the next call, and may point into the batch. Throws `invalid_argument`
  /// for a row that is damaged or of another query.
  GroupVector read(const RowRange& range);

 private:
  const Word* read_words(const RowRange& range, std::size_t column);

  const Plan& plan_;
  const std::size_t stride_;
  KeyEncoder keys_;
  ColumnReader reader_;
  Array<Word> states_;  // Each row's hot words, then its cold ones.
  PerRow<Word> scratch_;
};

}  // namespace keyfold::core
