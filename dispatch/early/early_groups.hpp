// Groups that leave before the input ends, under `sorted_input` and `emit_early`.
//
// Each sink then cuts its input into *pieces*. A piece is an aggregation of its own, with one
// thread, in the memory of the whole one. It either groups its rows as usual and gives the groups
// when it ends, or it is *streaming*: it has no table, and gives a group as soon as the key
// changes.
//
//     sorted_input   One streaming piece. That cannot serve lists or a forced strategy, for which a
//                    piece ends at a change of key after some thousand rows.
//     emit_early     A piece ends when its memory is full. If it has hardly reduced its rows, a
//                    streaming piece passes the next ones on.
#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "core/plan.hpp"
#include "keyfold/result.hpp"

namespace keyfold::detail {

class Execution;

/// What the pieces of one aggregation share: their plans, and the groups that they have given.
/// Thread-safe.
class EarlyGroups {
 public:
  /// Whether the options ask for early groups, and the query allows them.
  static bool are_given(const Query& query, const Options& options);

  EarlyGroups(const ArrowSchema& schema, const Query& query, const Options& options,
              const core::PlanOptions& plan_options);

  /// That of each piece.
  const core::Plan& plan() const { return plan_; }
  bool can_stream() const { return can_stream_; }
  /// For sorted input that cannot stream, the plan of the keys alone.
  const std::optional<core::Plan>& key_plan() const { return key_plan_; }

  /// A piece counts in `describe` from its start on, and must last until `end_piece`.
  void start_piece(const Execution& piece);
  void end_piece(const Execution& piece);
  /// The same after an error.
  void drop_piece(const Execution& piece) noexcept;
  /// Adds what all pieces have done so far.
  void describe(Stats& stats) const;
  std::uint64_t rows() const;

  void push(const std::vector<core::SharedBatch>& batches);
  /// Null if there is none.
  core::SharedBatch pop();
  void clear() noexcept;

 private:
  core::Plan plan_;
  bool can_stream_;
  std::optional<core::Plan> key_plan_;

  mutable std::mutex pieces_mutex_;
  std::vector<const Execution*> open_pieces_;
  Stats of_ended_pieces_;

  std::mutex mutex_;
  std::deque<core::SharedBatch> ready_;
};

}  // namespace keyfold::detail
