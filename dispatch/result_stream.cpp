#include "core/fail.hpp"
#include "dispatch/group_source.hpp"
#include "keyfold/result.hpp"

namespace keyfold {

ResultStream::ResultStream(std::shared_ptr<detail::GroupSource> source) noexcept
    : source_(std::move(source)) {}

Schema ResultStream::schema() const {
  return core::with_errors([&] { return export_schema(source_->columns()); });
}

std::optional<Batch> ResultStream::next() { return source_->next(); }

Stream ResultStream::to_arrow() {
  return core::with_errors([&] {
    return core::export_stream(source_->columns(), [source = source_] { return source->next(); });
  });
}

Result ResultStream::collect() { return Result(source_->collect()); }

Stats ResultStream::stats() const { return source_->stats(); }

Progress ResultStream::progress() const { return source_->progress(); }

}  // namespace keyfold
