#include "keyfold/aggregation.hpp"

#include "core/fail.hpp"
#include "dispatch/sink_state.hpp"

namespace keyfold {

namespace {

detail::SinkState& usable(const std::unique_ptr<detail::SinkState>& state) {
  if (state == nullptr) core::fail(ErrorCode::invalid_argument, "the sink has been moved from");
  return *state;
}

/// Sinks cannot share a limit while each gives its own groups.
detail::Purpose purpose_of(const Query& query, const Options& options) {
  const bool has_limit = query.limit && options.step == "single";
  return !has_limit && detail::EarlyGroups::are_given(query, options)
             ? detail::Purpose::early_groups
             : detail::Purpose::groups;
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

void Sink::consume(std::span<const ColumnView> columns, std::size_t rows,
                   std::optional<std::uint64_t> number) {
  usable(state_).consume(core::BorrowedRows{columns, 0, rows}, number);
}

void Sink::abandon() noexcept {
  if (state_ != nullptr) state_->abandon();
}

void Sink::close() {
  if (state_ != nullptr) state_->close();
}

Aggregation::Aggregation(const ArrowSchema& schema, const Query& query, const Options& options)
    : execution_(detail::Execution::create(schema, query, options, detail::Threads::callers,
                                           purpose_of(query, options))) {}

Sink Aggregation::sink() {
  return Sink(core::with_errors([&] { return std::make_unique<detail::SinkState>(execution_); }));
}

ResultStream Aggregation::finish() {
  execution_->finish();
  return ResultStream(execution_);
}

void Aggregation::cancel() noexcept { execution_->cancel(); }

std::optional<Batch> Aggregation::take_ready() { return execution_->take_ready(); }

Schema Aggregation::schema() const {
  return core::with_errors([&] { return core::export_schema(execution_->columns()); });
}

Progress Aggregation::progress() const { return execution_->progress(); }

Stats Aggregation::stats() const {
  return core::with_errors([&] { return execution_->stats(); });
}

}  // namespace keyfold
