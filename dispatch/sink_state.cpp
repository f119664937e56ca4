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
  guard([&] { sink_->consume(morsel); });
}

void SinkState::consume(Batch batch) {
  guard([&] { consume_on_host(std::move(batch)); });
}

void SinkState::consume(ArrowDeviceArray& batch, const std::function<void()>& after_block) {
  const ArrowDeviceArray view = batch;
  Batch owner(std::move(batch.array));  // NOLINT(performance-move-const-arg): marks the hand-over
  guard([&] {
    if (!owner || gpu::is_host_memory(view.device_type)) {
      if (owner) gpu::wait_for_host_batch(view);
      return consume_on_host(std::move(owner));
    }
    const gpu::DeviceBatch input(view, execution_->context().input());
    if (input.device() == nullptr) {
      sink_->note_device_of(view);
      return consume_on_host(std::move(owner));
    }
    for (std::size_t first = 0; first < input.rows(); after_block()) {
      merge_early();
      first += sink_->consume(input, first);
    }
  });
}

// In morsels, so that devices can share a large batch, and progress shows within it.
void SinkState::consume_on_host(Batch batch) {
  const core::Context& context = execution_->context();
  const core::InputBatch input = context.workspace().admit(std::move(batch));
  for (std::size_t left = input.rows(); left > 0;) {
    const core::RowRange range{&input, input.rows() - left,
                               std::min(left, context.tuning().morsel_rows)};
    left -= range.rows;
    merge_early();
    sink_->consume({range, left});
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
  execution_->sink_gone();
}

}  // namespace keyfold::detail
