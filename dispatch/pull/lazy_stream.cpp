#include "dispatch/pull/lazy_stream.hpp"

#include <algorithm>
#include <mutex>

#include "dispatch/pull/input_stream.hpp"
#include "dispatch/sink_state.hpp"

namespace keyfold::detail {
namespace {

class LazyStream final : public GroupSource {
 public:
  LazyStream(Stream input, std::shared_ptr<Execution> execution, std::uint64_t part)
      : execution_(std::move(execution)),
        part_(part),
        input_(std::move(input)),
        sink_(execution_) {}
  LazyStream(const LazyStream&) = delete;
  LazyStream& operator=(const LazyStream&) = delete;
  ~LazyStream() override { sink_.abandon(); }

  const std::vector<core::NamedType>& columns() const override { return execution_->columns(); }
  Stats stats() const override { return execution_->stats(); }
  Progress progress() const override { return execution_->progress(); }

  std::optional<Batch> next() override {
    std::optional<Batch> batch;
    read_until([&] { return (batch = execution_->take_ready()).has_value(); });
    return batch ? std::move(batch) : execution_->next();
  }

  std::shared_ptr<ResultData> collect() override {
    read_until([] { return false; });
    return execution_->collect();
  }

 private:
  /// Or until the input ends.
  template <typename Condition>
  void read_until(const Condition& is_enough) {
    const std::lock_guard lock(mutex_);
    try {
      execution_->guard([&] {
        ProgressReporter::Call call(execution_->reporter());
        for (; input_ && !is_enough(); call.poll()) advance();
      });
    } catch (...) {
      sink_.abandon();
      release_input();
      throw;
    }
  }

  void advance() {
    if (rows_.rows > 0 && !sink_.is_full()) {
      const std::size_t rows = std::min(rows_.rows, execution_->context().tuning().morsel_rows);
      sink_.consume(rows_.slice(0, rows), part_);
      rows_ = rows_.slice(rows, rows_.rows - rows);
      return;
    }
    batch_ = {};
    if (!sink_.is_full()) batch_ = read_next<ArrowArray>(input_);
    if (batch_) {
      rows_ = core::BorrowedRows::of(batch_, execution_->context().input(), columns_);
      return;
    }
    release_input();
    sink_.close();
    execution_->finish();
  }

  void release_input() noexcept {
    batch_ = {};
    input_ = {};
  }

  const std::shared_ptr<Execution> execution_;
  const std::uint64_t part_;

  std::mutex mutex_;
  Stream input_;
  Batch batch_;
  std::vector<ColumnView> columns_;
  core::BorrowedRows rows_;  // Those of the batch that the sink has not had.
  SinkState sink_;
};

}  // namespace

std::shared_ptr<GroupSource> stream_lazily(Stream input, std::shared_ptr<Execution> execution,
                                           std::uint64_t part) {
  return std::make_shared<LazyStream>(std::move(input), std::move(execution), part);
}

}  // namespace keyfold::detail
