#pragma once

#include <vector>

#include "core/arrow/export.hpp"
#include "core/context.hpp"
#include "core/groups/group_vector.hpp"
#include "core/steps/state_codec.hpp"

namespace keyfold::core {

/// Turns fully merged groups into Arrow batches of bounded size. For one thread.
class BatchWriter {
 public:
  explicit BatchWriter(const Context& context);

  /// A batch of the first of `groups`, at least one. Throws `unsupported` for a string that is too
  /// long for its column's offsets.
  SharedBatch write_some(const GroupVector& groups, const ListCells& items);
  /// Any number of them, for the rows that only carry items.
  StateVector empty_states();
  std::size_t bytes_written() const { return arena_.bytes_given(); }

 private:
  /// Sets `string_bytes_`, and tells whether the groups may make one batch.
  bool fit_a_batch(const GroupVector& groups, const ListCells& items);
  void measure_strings(const GroupVector& groups, const ListCells& items);
  SharedBatch write_batch(const GroupVector& groups, const ListCells& items);

  const Context& context_;
  const Plan& plan_;
  Arena arena_;
  std::vector<std::size_t> string_bytes_;  // For each output column.
  std::size_t fixed_row_bytes_ = 0;
  std::vector<Word> zeros_;
};

}  // namespace keyfold::core
