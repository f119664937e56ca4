// The pull API: the calling thread reads the stream, and works beside the helpers that it starts.

#include "keyfold/group_by.hpp"

#include <atomic>
#include <system_error>
#include <thread>

#include "core/fail.hpp"
#include "dispatch/morsel_queue.hpp"
#include "dispatch/sink_state.hpp"
#include "dispatch/thread_team.hpp"

namespace keyfold {
namespace {

using detail::Execution;
using detail::SinkState;

void check_status(int status, Stream& stream) {
  if (status == 0) return;
  const char* message =
      stream->get_last_error == nullptr ? nullptr : stream->get_last_error(stream.get());
  core::fail(ErrorCode::io, "the input stream failed: {}",
             message != nullptr ? message : std::generic_category().message(status));
}

/// Feeds a stream to an execution. No helper ever waits for input: it ends when the queue is empty
/// and is started again when there is more, so a slow producer ties up no thread.
class StreamDriver {
 public:
  StreamDriver(Stream& stream, std::shared_ptr<Execution> execution)
      : stream_(stream),
        execution_(std::move(execution)),
        context_(execution_->context()),
        queue_(context_),
        workers_(context_.threads()),
        team_(context_.threads(), context_.tuning()) {
    // While the reader merges it reads nothing, so the helpers would otherwise go home.
    execution_->store().on_early_merge([this, reader = std::this_thread::get_id()] {
      if (std::this_thread::get_id() == reader && !has_ended_) start_helpers(workers_.size());
    });
  }
  StreamDriver(const StreamDriver&) = delete;
  StreamDriver& operator=(const StreamDriver&) = delete;
  ~StreamDriver() { execution_->store().on_early_merge({}); }

  void run() {
    // An error stops the helpers before the team waits for them.
    execution_->guard([&] {
      while (read_ahead()) consume_one(workers_[0]);
      while (consume_one(workers_[0])) start_helpers();
      close(workers_[0]);
      team_.wait();
      for (Worker& worker : workers_) {
        if (worker.sink != nullptr) start(worker);
      }
      team_.wait();
    });
  }

 private:
  struct Worker {
    std::unique_ptr<SinkState> sink;
    std::atomic<bool> is_running = false;
  };

  /// False at the end of the stream.
  bool read_ahead() {
    while (!queue_.is_full()) {
      context_.check_running();
      Batch batch;
      check_status(stream_->get_next(stream_.get(), batch.get()), stream_);
      if (!batch) {
        has_ended_ = true;
        return false;
      }
      auto input = std::make_shared<const core::InputBatch>(
          std::move(batch), context_.plan().input(), previous_.lock().get());
      previous_ = input;
      queue_.push(std::move(input));
      start_helpers();
    }
    return true;
  }

  void start_helpers() {
    // A helper for each `parallel_rows` that are waiting, or all if the queue can take no more.
    std::size_t wanted = queue_.rows() / context_.tuning().parallel_rows;
    if (wanted + 1 < workers_.size() && queue_.is_full()) wanted = workers_.size();
    start_helpers(wanted);
  }

  void start_helpers(std::size_t wanted) {
    for (std::size_t i = 1; i <= wanted && i < workers_.size(); ++i) {
      if (!workers_[i].is_running) start(workers_[i]);
    }
  }

  void start(Worker& worker) {
    worker.is_running = true;
    team_.start([this, &worker] {
      execution_->guard_quietly([&] {
        while (consume_one(worker)) {
        }
        execution_->store().help_merge();
        // Unless the last batch came since the queue was found empty, nothing more will.
        if (has_ended_ && queue_.rows() == 0) close(worker);
      });
      worker.is_running = false;
    });
  }

  bool consume_one(Worker& worker) {
    const std::optional<detail::MorselQueue::Item> item = queue_.pop();
    if (!item) return false;
    if (worker.sink == nullptr) worker.sink = std::make_unique<SinkState>(execution_);
    worker.sink->consume(item->morsel);
    return true;
  }

  static void close(Worker& worker) {
    if (worker.sink != nullptr) std::exchange(worker.sink, nullptr)->close();
  }

  Stream& stream_;
  const std::shared_ptr<Execution> execution_;
  const core::Context& context_;
  detail::MorselQueue queue_;
  std::weak_ptr<const core::InputBatch> previous_;
  std::atomic<bool> has_ended_ = false;
  std::vector<Worker> workers_;  // The first is the calling thread.
  detail::ThreadTeam team_;      // Last, so that it waits before the rest is destroyed.
};

}  // namespace

ResultStream group_by_stream(ArrowArrayStream* input, const Query& query, const Options& options) {
  if (input == nullptr || input->release == nullptr) {
    core::fail(ErrorCode::invalid_argument, "the input stream is null or already released");
  }
  Stream stream(std::move(*input));  // NOLINT(performance-move-const-arg): marks the hand-over
  return core::with_errors([&] {
    Schema schema;
    check_status(stream->get_schema(stream.get(), schema.get()), stream);
    const auto execution = Execution::create(schema, query, options, Execution::Threads::ours);
    StreamDriver(stream, execution).run();
    execution->finish();
    return ResultStream(execution);
  });
}

}  // namespace keyfold
