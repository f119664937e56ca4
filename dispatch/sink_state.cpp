#include "dispatch/sink_state.hpp"

#include <algorithm>

#include "core/fail.hpp"
#include "dispatch/early/piece_sink.hpp"
#include "gpu/runtime/registry.hpp"

namespace keyfold::detail {

SinkState::SinkState(std::shared_ptr<Execution> execution) : execution_(std::move(execution)) {
  execution_->sink_opened();
  execution_->guard([this] {
    if (execution_->early_groups() == nullptr) {
      devices();
    } else {
      pieces_ = std::make_unique<PieceSink>(*execution_);
    }
  });
}

SinkState::~SinkState() {
  // Its owner has failed in mid-input, so rows are missing.
  if (std::uncaught_exceptions() > exceptions_at_start_) {
    give_up("an exception destroyed a sink before it was closed");
  }
  if (!is_discarded_) execution_->guard_quietly([this] { hand_over(); });
  discard();
}

void SinkState::abandon() noexcept { give_up("a sink was abandoned before it was closed"); }

void SinkState::give_up(const char* why) noexcept {
  if (is_discarded_) return;
  execution_->guard_quietly([why] { core::fail(ErrorCode::cancelled, "{}", why); });
  discard();
}

DeviceTeam::Sink& SinkState::devices() {
  if (sink_ == nullptr) sink_ = execution_->make_sink();
  return *sink_;
}

bool SinkState::is_full() const { return pieces_ != nullptr && pieces_->is_full(); }

template <typename Body>
void SinkState::guard(const Body& body) {
  if (is_closed_) core::fail(ErrorCode::invalid_argument, "the sink is closed; make another one");
  try {
    execution_->guard(body);
  } catch (...) {
    discard();
    throw;
  }
}

void SinkState::consume(const core::Morsel& morsel) {
  guard([&] { fold(morsel); });
}

void SinkState::fold(const core::Morsel& morsel) {
  if (deriver_ == nullptr && execution_->context().input().has_derivations()) {
    deriver_ = std::make_unique<core::Deriver>(execution_->context());
  }
  if (deriver_ == nullptr) return devices().consume(morsel);
  deriver_->derive(morsel, [this](const core::Morsel& slice) { devices().consume(slice); });
}

core::Word SinkState::place_rows(std::optional<std::uint64_t> number, std::size_t rows) {
  const core::Plan& plan = execution_->context().workspace().plan();
  // The rows of a sorted group come to one sink, in their order.
  if (!plan.input().needs_positions() || (pieces_ != nullptr && !plan.gives_states())) return 0;
  if (!number) {
    core::fail(ErrorCode::invalid_argument,
               "the query depends on row order, so each batch needs a number that gives its place");
  }
  if (std::exchange(last_number_, *number) != *number) rows_of_number_ = 0;
  rows_of_number_ += rows;
  return core::position_of(*number, rows_of_number_ - rows, rows);
}

void SinkState::consume(Batch batch, std::optional<std::uint64_t> number) {
  guard([&] { consume_on_host(std::move(batch), number); });
}

void SinkState::consume(ArrowDeviceArray& batch, const std::function<void()>& after_block,
                        std::optional<std::uint64_t> number) {
  const ArrowDeviceArray view = batch;
  Batch owner(std::move(batch.array));  // NOLINT(performance-move-const-arg): marks the hand-over
  guard([&] {
    if (!owner || gpu::is_host_memory(view.device_type)) {
      if (owner) gpu::wait_for_host_batch(view);
      return consume_on_host(std::move(owner), number);
    }
    const gpu::DeviceBatch input(view, execution_->context().input());
    if (input.device() == nullptr) {
      devices().note_device_of(view);
      return consume_on_host(std::move(owner), number);
    }
    consume(input, after_block);
  });
}

void SinkState::consume(const gpu::DeviceBatch& input, const std::function<void()>& after_block) {
  guard([&] {
    for (std::size_t first = 0; first < input.rows(); after_block()) {
      merge_early();
      first += devices().consume(input, first);
    }
  });
}

void SinkState::consume(const core::BorrowedRows& rows, std::optional<std::uint64_t> number) {
  guard([&] { consume_rows(rows, place_rows(number, rows.rows)); });
}

void SinkState::consume_at(const core::BorrowedRows& rows, core::Word position) {
  guard([&] { consume_rows(rows, position); });
}

void SinkState::consume_rows(const core::BorrowedRows& rows, core::Word position) {
  const bool has_constant = std::ranges::any_of(rows.columns, &ColumnView::is_constant);
  const std::size_t step = has_constant ? core::InputBatch::kMaxConstantRows : rows.rows;
  for (std::size_t done = 0; done < rows.rows; done += step) {
    const core::BorrowedRows some = rows.slice(done, std::min(step, rows.rows - done));
    if (pieces_ != nullptr) {
      pieces_->consume(some, position + done);
    } else {
      fold(execution_->context().workspace().admit(some), position + done);
    }
  }
}

void SinkState::consume_on_host(Batch batch, std::optional<std::uint64_t> number) {
  const core::Context& context = execution_->context();
  if (pieces_ != nullptr) {
    std::vector<ColumnView> columns;
    const auto rows = core::BorrowedRows::of(batch, context.input(), columns);
    return consume_rows(rows, place_rows(number, rows.rows));
  }
  if (const auto pinned = execution_->devices().view_pinned(batch)) return consume(*pinned, [] {});
  const core::InputBatch input = context.workspace().admit(std::move(batch));
  fold(input, place_rows(number, input.rows()));
}

// In morsels, so that devices can share a large batch, and progress shows within it.
void SinkState::fold(const core::InputBatch& input, core::Word position) {
  const core::Context& context = execution_->context();
  for (std::size_t left = input.rows(); left > 0;) {
    const core::RowRange range{&input, input.rows() - left,
                               std::min(left, context.tuning().morsel_rows)};
    left -= range.rows;
    merge_early();
    fold({.range = range, .rows_ahead = left, .position = position + range.first});
  }
}

void SinkState::merge_early() const {
  while (execution_->merge_early()) {
  }
}

void SinkState::close() {
  if (is_closed_) return;
  guard([this] { hand_over(); });
  is_closed_ = true;
  discard();
}

void SinkState::hand_over() {
  if (pieces_ != nullptr) pieces_->close();
  if (sink_ != nullptr) sink_->close();
}

void SinkState::discard() noexcept {
  if (std::exchange(is_discarded_, true)) return;
  pieces_.reset();
  sink_.reset();
  deriver_.reset();
  execution_->sink_gone();
}

}  // namespace keyfold::detail
