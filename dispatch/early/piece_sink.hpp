#pragma once

#include <memory>
#include <optional>

#include "dispatch/early/key_changes.hpp"
#include "dispatch/sink_state.hpp"

namespace keyfold::detail {

/// Cuts one sink's input into the pieces that early_groups.hpp describes. After it throws, it is
/// only destroyed.
class PieceSink {
 public:
  explicit PieceSink(Execution& whole);
  PieceSink(const PieceSink&) = delete;
  PieceSink& operator=(const PieceSink&) = delete;
  ~PieceSink();

  /// `position` is the first row's place in row order, if a partial step needs that.
  void consume(const core::BorrowedRows& rows, core::Word position);
  void close();
  /// True once the query's limit lets no further group through.
  bool is_full() const { return limit_ == 0U; }

 private:
  void consume_sorted(const core::BorrowedRows& rows);
  void consume_for_states(const core::BorrowedRows& rows, core::Word position);
  /// Gives the rows to the open piece, or else to a new one.
  void add(const core::BorrowedRows& rows, core::Word position, bool streams);
  /// Returns the number of groups that were left in it.
  std::uint64_t end_piece();
  void hand_over(const std::vector<core::SharedBatch>& batches);

  Execution& whole_;
  EarlyGroups& groups_;
  const core::Resources resources_;     // Of each piece.
  std::optional<std::uint64_t> limit_;  // What is left of the query's.
  std::optional<KeyChanges> changes_;
  std::shared_ptr<Execution> piece_;
  std::optional<SinkState> sink_;
  std::uint64_t rows_of_piece_ = 0;
  std::uint64_t rows_to_pass_on_ = 0;
};

}  // namespace keyfold::detail
