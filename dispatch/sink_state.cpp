#include "dispatch/sink_state.hpp"

#include <algorithm>

#include "core/fail.hpp"
#include "gpu/runtime/registry.hpp"

namespace keyfold::detail {

SinkState::~SinkState() {
  if (sink_ != nullptr) {
    execution_->guard_quietly([&] {
      // Its owner has failed in mid-input, so rows are missing.
      if (std::uncaught_exceptions() > exceptions_at_start_) {
        core::fail(ErrorCode::cancelled, "an exception destroyed a sink before it was closed");
      }
      sink_->close();
    });
  }
  discard();
}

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
  if (deriver_ == nullptr) return sink_->consume(morsel);
  deriver_->derive(morsel, [this](const core::Morsel& slice) { sink_->consume(slice); });
}

core::Word SinkState::place_rows(std::optional<std::uint64_t> number, std::size_t rows) {
  if (!execution_->context().input().needs_positions()) return 0;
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
      sink_->note_device_of(view);
      return consume_on_host(std::move(owner), number);
    }
    for (std::size_t first = 0; first < input.rows(); after_block()) {
      merge_early();
      first += sink_->consume(input, first);
    }
  });
}

// In morsels, so that devices can share a large batch, and progress shows within it.
void SinkState::consume_on_host(Batch batch, std::optional<std::uint64_t> number) {
  const core::Context& context = execution_->context();
  const core::InputBatch input = context.workspace().admit(std::move(batch));
  const core::Word position = place_rows(number, input.rows());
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
  guard([&] { sink_->close(); });
  is_closed_ = true;
  discard();
}

void SinkState::discard() noexcept {
  if (sink_ == nullptr) return;
  sink_.reset();
  deriver_.reset();
  execution_->sink_gone();
}

}  // namespace keyfold::detail
