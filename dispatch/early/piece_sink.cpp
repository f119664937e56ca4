#include "dispatch/early/piece_sink.hpp"

#include <algorithm>

namespace keyfold::detail {
namespace {

/// A piece ends when it holds so many eighths of its memory. It needs the rest to merge.
constexpr std::size_t kFullEighths = 5;
/// Above so many groups a row, grouping saves less than it costs.
constexpr double kUselessReduction = 0.8;
/// After such a piece, so many times its rows are passed on before grouping is tried again.
constexpr std::uint64_t kRowsPassedPerTry = 16;

/// One thread's part of what the whole aggregation has.
core::Resources resources_of_piece(const Execution& whole) {
  core::Workspace& workspace = whole.context().workspace();
  core::Resources resources = whole.resources();
  const std::size_t sinks = resources.are_callers_threads ? resources.threads : 1;
  if (resources.pool != nullptr) resources.memory_limit /= sinks;
  resources.pool = workspace.budget().shared_manager();
  resources.planned_bytes = workspace.planned_bytes() / sinks;
  resources.threads = 1;
  resources.are_callers_threads = true;
  resources.cancel = CancelToken([&workspace] { return workspace.is_stopped(); });
  return resources;
}

}  // namespace

PieceSink::PieceSink(Execution& whole)
    : whole_(whole),
      groups_(*whole.early_groups()),
      resources_(resources_of_piece(whole)),
      limit_(groups_.plan().clauses().limit) {
  if (const std::optional<core::Plan>& keys = groups_.key_plan())
    changes_.emplace(*keys, resources_);
}

PieceSink::~PieceSink() {
  if (piece_ == nullptr) return;
  groups_.drop_piece(*piece_);
  piece_->cancel();
}

void PieceSink::consume(const core::BorrowedRows& rows, core::Word position) {
  // So few rows keep the groups of a sorted piece in the cache, and cannot overfill the memory.
  const std::size_t step = std::max<std::size_t>(resources_.tuning.unpartitioned_groups, 1);
  for (std::size_t done = 0; done < rows.rows && !is_full(); done += step) {
    const core::BorrowedRows some = rows.slice(done, std::min(step, rows.rows - done));
    groups_.plan().gives_states() ? consume_for_states(some, position + done)
                                  : consume_sorted(some);
  }
}

void PieceSink::consume_sorted(const core::BorrowedRows& rows) {
  const std::optional<std::size_t> change = changes_ ? changes_->last_in(rows) : std::nullopt;
  const auto add_next = [this](const core::BorrowedRows& some) {
    add(some, core::position_of(0, rows_of_piece_, some.rows), groups_.can_stream());
  };
  if (change) {
    add_next(rows.slice(0, *change));
    end_piece();
  }
  add_next(rows.slice(change.value_or(0), rows.rows - change.value_or(0)));
}

void PieceSink::consume_for_states(const core::BorrowedRows& rows, core::Word position) {
  add(rows, position, rows_to_pass_on_ > 0);
  const auto rows_in = static_cast<double>(rows_of_piece_);
  if (rows_to_pass_on_ > 0) {
    if (rows_of_piece_ < rows_to_pass_on_) return;
    end_piece();
    rows_to_pass_on_ = 0;
  } else if (piece_->context().budget().used() >
             std::min(resources_.tuning.early_state_bytes,
                      piece_->context().workspace().planned_bytes() / 8 * kFullEighths)) {
    const std::uint64_t next = rows_of_piece_ * kRowsPassedPerTry;
    const bool was_useless = static_cast<double>(end_piece()) > kUselessReduction * rows_in;
    if (was_useless && groups_.can_stream()) rows_to_pass_on_ = next;
  }
}

void PieceSink::add(const core::BorrowedRows& rows, core::Word position, bool streams) {
  if (piece_ == nullptr) {
    core::Plan plan = groups_.plan();
    plan.set_limit(limit_);
    piece_ = std::make_shared<Execution>(whole_, std::move(plan), resources_, streams);
    groups_.start_piece(*piece_);
    sink_.emplace(piece_);
  }
  sink_->consume_at(rows, position);
  rows_of_piece_ += rows.rows;
  if (streams) hand_over(piece_->take_streamed());
}

std::uint64_t PieceSink::end_piece() {
  sink_->close();
  piece_->finish();
  const std::shared_ptr<const ResultData> left = piece_->collect();
  hand_over(left->batches());
  groups_.end_piece(*piece_);
  sink_.reset();
  piece_.reset();
  rows_of_piece_ = 0;
  return left->rows;
}

void PieceSink::hand_over(const std::vector<core::SharedBatch>& batches) {
  for (std::size_t i = 0; i < batches.size() && limit_; ++i) *limit_ -= batches[i]->rows;
  groups_.push(batches);
}

void PieceSink::close() {
  if (piece_ != nullptr) end_piece();
}

}  // namespace keyfold::detail
