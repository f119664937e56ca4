// The pull API: the calling thread reads the stream, and works beside the helpers that it starts.

#include "keyfold/group_by.hpp"

#include <algorithm>
#include <atomic>
#include <functional>
#include <thread>

#include "core/fail.hpp"
#include "dispatch/pull/input_stream.hpp"
#include "dispatch/pull/lazy_stream.hpp"
#include "dispatch/pull/morsel_queue.hpp"
#include "dispatch/result_data.hpp"
#include "dispatch/sink_state.hpp"
#include "dispatch/thread_team.hpp"
#include "gpu/runtime/registry.hpp"

namespace keyfold {
namespace {

using detail::call_stream;
using detail::Execution;
using detail::read_next;
using detail::SinkState;

/// Feeds a stream to an execution. No helper waits for input longer than a moment: it ends when the
/// queue is empty and is started again when there is more, so a slow producer ties up no thread.
class StreamDriver {
 public:
  /// `read` gives a released batch at the end.
  StreamDriver(std::function<Batch()> read, std::shared_ptr<Execution> execution,
               std::optional<std::uint64_t> part)
      : read_(std::move(read)),
        part_(part),
        execution_(std::move(execution)),
        context_(execution_->context()),
        call_(execution_->reporter()),
        queue_(context_),
        workers_(context_.threads()),
        team_(context_.threads()) {}

  void run() {
    // An error stops the helpers before the team waits for them.
    execution_->guard([&] {
      while (read_ahead()) consume_one(workers_[0]);
      while (consume_one(workers_[0])) {
        start_helpers();
        call_.poll();
      }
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
    for (call_.poll(); !queue_.is_full(); call_.poll()) {
      context_.check_running();
      Batch batch = read_();
      if (!batch) {
        kept_.reset();
        queue_.end();
        return false;
      }
      if (const auto pinned = execution_->devices().view_pinned(batch)) {
        sink_of(workers_[0]).consume(*pinned, [this] { call_.poll(); });
        continue;
      }
      auto input = std::make_shared<const core::InputBatch>(
          context_.workspace().admit(std::move(batch), previous_.lock().get()));
      previous_ = input;
      if (reads_orders_) kept_ = input;
      const std::uint64_t before = std::exchange(rows_read_, rows_read_ + input->rows());
      const core::Word position = part_ ? core::position_of(*part_, before, input->rows()) : before;
      queue_.push(std::move(input), position);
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
    if (worker.is_running.exchange(true)) return;
    team_.start([this, &worker] {
      // For a batch that came just as the helper left, the reader has not started it again.
      for (bool resumes = true; resumes;) {
        const bool is_well = help(worker);
        worker.is_running = false;
        resumes = is_well && queue_.rows() > 0 && !worker.is_running.exchange(true);
      }
    });
  }

  /// Works until the queue is empty. False if the execution has failed.
  bool help(Worker& worker) {
    const bool is_well = execution_->guard_quietly([&] {
      while (consume_one(worker)) {
      }
      // Unless the last batch came since the queue was found empty, nothing more will.
      if (queue_.has_ended() && queue_.rows() == 0) close(worker);
    });
    queue_.release_given_back();
    return is_well;
  }

  void merge_early(const Worker& worker) {
    while ((!queue_.has_ended() || queue_.rows() > 0) && execution_->merge_early()) {
      if (&worker != &workers_.front()) continue;
      // Helpers exit when the queue is empty, so the reader starts them again to share the merge.
      start_helpers(workers_.size());
      call_.poll();
    }
  }

  bool consume_one(Worker& worker) {
    merge_early(worker);
    std::vector<detail::MorselQueue::Item> items;
    queue_.pop(items);
    if (items.empty()) return false;
    SinkState& sink = sink_of(worker);
    const bool may_give_back =
        context_.tuning().give_back_batches && &worker != &workers_.front() && !queue_.has_ended();
    std::size_t small_batches = 0;
    for (auto& [batch, morsel, ends_small_batch] : items) {
      sink.consume(morsel);
      if (!may_give_back || !ends_small_batch) batch.reset();
      small_batches += batch != nullptr ? 1 : 0;
    }
    if (small_batches > 0) {
      context_.count(core::Event::batch_given_back, small_batches);
      queue_.give_back(items);
      queue_.nap_if_idle();
    }
    return true;
  }

  SinkState& sink_of(Worker& worker) {
    if (worker.sink == nullptr) worker.sink = std::make_unique<SinkState>(execution_);
    return *worker.sink;
  }

  static void close(Worker& worker) {
    if (worker.sink != nullptr) std::exchange(worker.sink, nullptr)->close();
  }

  const std::function<Batch()> read_;
  const std::optional<std::uint64_t> part_;
  std::uint64_t rows_read_ = 0;
  const std::shared_ptr<Execution> execution_;
  const core::Context& context_;
  detail::ProgressReporter::Call call_;
  detail::MorselQueue queue_;
  std::weak_ptr<const core::InputBatch> previous_;
  // An ordered dictionary is read whole, unless it is that of a batch which is still held.
  const bool reads_orders_ = std::ranges::any_of(
      context_.input().fields(),
      [](const core::Field& field) { return field.ranks_of || field.must_be_sorted; });
  std::shared_ptr<const core::InputBatch> kept_;
  std::vector<Worker> workers_;  // The first is the calling thread.
  detail::ThreadTeam team_;      // Last, so that it waits before the rest is destroyed.
};

void feed(Stream& stream, const std::shared_ptr<Execution>& execution,
          std::optional<std::uint64_t> part) {
  StreamDriver([&] { return read_next<ArrowArray>(stream); }, execution, part).run();
}

void feed(DeviceStream& stream, const std::shared_ptr<Execution>& execution,
          std::optional<std::uint64_t> part) {
  if (gpu::is_host_memory(stream->device_type)) {
    const auto read = [&] {
      auto next = read_next<ArrowDeviceArray>(stream);
      Batch batch(std::move(next.array));  // NOLINT(performance-move-const-arg): the hand-over
      if (!batch) return batch;
      if (!gpu::is_host_memory(next.device_type)) {
        core::fail(ErrorCode::invalid_argument,
                   "a batch has device_type {}, but its stream is the CPU's", next.device_type);
      }
      gpu::wait_for_host_batch(next);
      return batch;
    };
    return StreamDriver(read, execution, part).run();
  }

  // The device does the work, so there is none for helpers.
  SinkState sink(execution);
  execution->guard([&] {
    detail::ProgressReporter::Call call(execution->reporter());
    for (;; call.poll()) {
      auto batch = read_next<ArrowDeviceArray>(stream);
      if (batch.array.release == nullptr) return sink.close();
      sink.consume(
          batch, [&] { call.poll(); }, part.value_or(0));
    }
  });
}

/// The part that a step's rows are, if its query needs to know.
std::optional<std::uint64_t> part_for(const core::Plan& plan, const Options& options) {
  if (!plan.gives_states() || !plan.input().needs_positions()) return {};
  if (options.part) return options.part;
  core::fail(ErrorCode::invalid_argument,
             "the query depends on row order, so a partial step needs the option part: its place "
             "among the parts");
}

/// Takes the stream over, and calls `body(stream, schema)`.
template <typename Struct, typename Body>
auto with_stream(Struct* input, const Body& body) {
  if (input == nullptr || input->release == nullptr) {
    core::fail(ErrorCode::invalid_argument, "the input stream is null or already released");
  }
  Owned<Struct> stream(std::move(*input));
  return core::with_errors([&] {
    Schema schema;
    call_stream(stream, stream->get_schema, schema.get());
    return body(stream, schema);
  });
}

template <typename Struct>
std::shared_ptr<Execution> aggregate_all(Owned<Struct>& stream, const Schema& schema,
                                         const Query& query, const Options& options,
                                         detail::Purpose purpose) {
  auto execution = Execution::create(schema, query, options, detail::Threads::ours, purpose);
  feed(stream, execution, part_for(execution->context().workspace().plan(), options));
  execution->finish();
  return execution;
}

template <typename Struct>
ResultStream aggregate_stream(Struct* input, const Query& query, const Options& options) {
  return with_stream(input, [&](Owned<Struct>& stream, Schema& schema) {
    if constexpr (std::is_same_v<Struct, ArrowArrayStream>) {
      if (detail::EarlyGroups::are_given(query, options)) {
        const auto execution = Execution::create(schema, query, options, detail::Threads::ours,
                                                 detail::Purpose::early_groups);
        const auto part = part_for(execution->context().workspace().plan(), options);
        return ResultStream(detail::stream_lazily(std::move(stream), execution, part.value_or(0)));
      }
    }
    constexpr auto kPurpose = detail::Purpose::groups;
    if (!options.sorted_input || options.step != "single") {
      return ResultStream(aggregate_all(stream, schema, query, options, kPurpose));
    }
    Query in_order = query;
    in_order.keep_order = true;
    return ResultStream(aggregate_all(stream, schema, in_order, options, kPurpose));
  });
}

void check_suits_ids(const Query& query, const Options& options) {
  const auto require = [](bool holds, std::string_view what) {
    if (!holds) core::fail(ErrorCode::invalid_argument, "group_ids takes no {}", what);
  };
  require(query.grouping_sets.empty(), "grouping sets, since a row would have several groups");
  require(query.having.empty() && !query.limit, "having or limit, since a row might have no group");
  require(options.step == "single", "step but 'single'");
}

template <typename Struct>
GroupIds find_group_ids(Struct* input, const Query& query, const Options& options) {
  return with_stream(input, [&](Owned<Struct>& stream, const Schema& schema) {
    check_suits_ids(query, options);
    Query own = query;
    own.keep_order |= options.sorted_input;
    const auto execution = aggregate_all(stream, schema, own, options, detail::Purpose::group_ids);
    const std::shared_ptr<const detail::ResultData> found = execution->collect();
    std::vector<core::SharedBatch> batches;
    for (const core::SharedBatch& batch : found->batches()) {
      batches.push_back(std::make_shared<core::BatchData>(
          core::BatchData{batch->rows, {batch->columns.begin(), batch->columns.end() - 1}}));
    }
    auto groups = std::make_shared<detail::ResultData>(
        std::vector(found->columns.begin(), found->columns.end() - 1), std::move(batches));
    groups->stats = found->stats;
    return GroupIds{execution->context().workspace().row_groups().ids(found->batches()),
                    Result(std::move(groups))};
  });
}

}  // namespace

ResultStream group_by_stream(ArrowArrayStream* input, const Query& query, const Options& options) {
  return aggregate_stream(input, query, options);
}

ResultStream group_by_stream(ArrowDeviceArrayStream* input, const Query& query,
                             const Options& options) {
  return aggregate_stream(input, query, options);
}

GroupIds group_ids(ArrowArrayStream* input, const Query& query, const Options& options) {
  return find_group_ids(input, query, options);
}

GroupIds group_ids(ArrowDeviceArrayStream* input, const Query& query, const Options& options) {
  return find_group_ids(input, query, options);
}

}  // namespace keyfold
