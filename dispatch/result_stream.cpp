#include "core/fail.hpp"
#include "dispatch/execution.hpp"
#include "dispatch/result_data.hpp"
#include "keyfold/result.hpp"

namespace keyfold {

ResultStream::ResultStream(std::shared_ptr<detail::Execution> execution) noexcept
    : execution_(std::move(execution)) {}

Schema ResultStream::schema() const {
  return core::with_errors(
      [&] { return export_schema(execution_->context().workspace().plan().output()); });
}

std::optional<Batch> ResultStream::next() {
  const core::SharedBatch batch = execution_->next_batch();
  if (batch == nullptr) return {};
  return execution_->guard([&] { return core::export_batch(batch); });
}

Stream ResultStream::to_arrow() {
  return core::with_errors([&] {
    return core::export_stream(execution_->context().workspace().plan().output(),
                               [stream = *this]() mutable { return stream.next(); });
  });
}

Result ResultStream::collect() {
  return execution_->guard([&] {
    std::shared_ptr<detail::ResultData> data = execution_->remaining_groups();
    data->stats = execution_->stats();
    return Result(std::move(data));
  });
}

Stats ResultStream::stats() const { return execution_->stats(); }

Progress ResultStream::progress() const { return execution_->progress(); }

}  // namespace keyfold
