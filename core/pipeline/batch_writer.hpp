#pragma once

#include <vector>

#include "core/arrow/export.hpp"
#include "core/grouping/context.hpp"
#include "core/grouping/group_vector.hpp"
#include "core/pipeline/postponed_groups.hpp"
#include "core/steps/state_codec.hpp"

namespace keyfold::core {

/// Turns fully merged groups into Arrow batches of bounded size. For one thread.
class BatchWriter {
 public:
  /// What one task has written.
  struct Written {
    std::vector<SharedBatch> batches;
    std::size_t bytes = 0;
    /// The groups that came after `task_output_bytes` were written.
    std::vector<std::shared_ptr<PostponedGroups>> postponed;
  };

  /// `context` is that of the groups: the result grouping's, or one with more keys after its own.
  explicit BatchWriter(const Context& context);

  /// Throws `unsupported` for a string that is too long for its column's offsets.
  void write(GroupVector groups, ListCells values = {});
  /// Writes rows of partial states that carry only a list's values.
  void write_values(const KeyVector& keys, const ListCells& values);
  void resume(std::shared_ptr<PostponedGroups> groups);
  /// Ends a task.
  Written take() { return std::exchange(written_, {}); }

 private:
  /// Writes batches until the task has written enough, and leaves the arguments at what is left.
  void write_some(GroupVector& groups, ListCells& values);
  /// Sets `string_bytes_`, and tells whether the groups may make one batch.
  bool fit_a_batch(const GroupVector& groups, const ListCells& values);
  void measure_strings(const GroupVector& groups, const ListCells& values);
  SharedBatch write_batch(const GroupVector& groups, const ListCells& values);

  const Context& context_;
  const Plan& plan_;
  const std::span<const KeyField> keys_;  // These two are those that the output has.
  const std::span<const BoundAggregate> aggregates_;
  Arena arena_;
  std::vector<std::size_t> string_bytes_;  // For each output column.
  std::size_t fixed_row_bytes_ = 0;
  std::vector<Word> zeros_;
  Written written_;
};

}  // namespace keyfold::core
