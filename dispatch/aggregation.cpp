#include "keyfold/aggregation.hpp"

#include "core/fail.hpp"
#include "dispatch/sink_state.hpp"

namespace keyfold {

namespace {

detail::SinkState& usable(const std::unique_ptr<detail::SinkState>& state) {
  if (state == nullptr) core::fail(ErrorCode::invalid_argument, "the sink has been moved from");
  return *state;
}

}  // namespace

Sink::Sink(std::unique_ptr<detail::SinkState> state) noexcept : state_(std::move(state)) {}
Sink::Sink(Sink&& other) noexcept = default;
Sink& Sink::operator=(Sink&& other) noexcept = default;
Sink::~Sink() = default;

void Sink::consume(Batch batch) { usable(state_).consume(std::move(batch)); }

void Sink::consume(Batch batch, std::uint64_t number) {
  usable(state_).consume(std::move(batch), number);
}

void Sink::consume(ArrowDeviceArray* batch) {
  if (batch == nullptr) return consume(Batch());
  // NOLINTNEXTLINE(performance-move-const-arg): released, and then refused
  if (state_ == nullptr) return consume(std::move(batch->array));
  state_->consume(*batch, [] {});
}

void Sink::close() {
  if (state_ != nullptr) state_->close();
}

Aggregation::Aggregation(const ArrowSchema& schema, const Query& query, const Options& options)
    : execution_(detail::Execution::create(schema, query, options, detail::Threads::callers)) {}

Sink Aggregation::sink() {
  return Sink(core::with_errors([&] { return std::make_unique<detail::SinkState>(execution_); }));
}

ResultStream Aggregation::finish() {
  execution_->finish();
  return ResultStream(execution_);
}

void Aggregation::cancel() noexcept { execution_->cancel(); }

Progress Aggregation::progress() const { return execution_->progress(); }

}  // namespace keyfold
