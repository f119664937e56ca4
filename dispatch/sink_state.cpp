#include "dispatch/sink_state.hpp"

#include "core/fail.hpp"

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
  rows_ += morsel.range.rows;
}

void SinkState::consume(Batch batch) {
  guard([&] {
    const core::InputBatch input(std::move(batch), execution_->context().plan().input());
    sink_->consume({{&input, 0, input.rows()}});
    rows_ += input.rows();
  });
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
  execution_->sink_gone(rows_);
}

}  // namespace keyfold::detail
