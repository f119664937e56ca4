#include "keyfold_node.hpp"

#include <arrow/acero/exec_plan.h>
#include <arrow/acero/query_context.h>
#include <arrow/acero/util.h>
#include <arrow/c/bridge.h>
#include <arrow/record_batch.h>
#include <arrow/util/thread_pool.h>

#include <atomic>
#include <limits>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

namespace keyfold_acero {
namespace {

namespace ac = arrow::acero;
namespace kf = keyfold;
using arrow::Status;
using arrow::compute::ExecBatch;

Status to_status(const kf::Error& error) {
  switch (error.code()) {
    case kf::ErrorCode::unsupported:
      return Status::NotImplemented(error.what());
    case kf::ErrorCode::out_of_memory:
      return Status::OutOfMemory(error.what());
    case kf::ErrorCode::io:
    case kf::ErrorCode::device:
      return Status::IOError(error.what());
    case kf::ErrorCode::cancelled:
      return Status::Cancelled(error.what());
    default:
      return Status::Invalid(error.what());
  }
}

/// All work runs on Acero's threads, in three phases: they fold batches into sinks, close the
/// sinks, and read the result stream, which is what merges the groups. The last task of each phase
/// starts the next, so no thread waits for a phase to end.
class KeyfoldNode final : public ac::ExecNode {
 public:
  static arrow::Result<ExecNode*> make(ac::ExecPlan* plan, NodeVector inputs,
                                       const ac::ExecNodeOptions& node_options) try {
    ARROW_RETURN_NOT_OK(ac::ValidateExecNodeInputs(plan, inputs, 1, "KeyfoldNode"));
    const auto* given = dynamic_cast<const KeyfoldNodeOptions*>(&node_options);
    if (given == nullptr) return Status::TypeError("the keyfold node takes KeyfoldNodeOptions");
    kf::Options options = given->options;
    if (options.threads == 0) options.threads = plan->query_context()->executor()->GetCapacity();
    constexpr uint64_t kMaxRows = ac::ExecPlan::kMaxBatchSize;
    if (options.batch_rows == 0 || options.batch_rows > kMaxRows) options.batch_rows = kMaxRows;
    options.non_null_counts = true;
    // Acero's threads take batches in turns, so no sink's rows are sorted.
    options.sorted_input = false;

    kf::Schema input;
    ARROW_RETURN_NOT_OK(arrow::ExportSchema(*inputs[0]->output_schema(), input.get()));
    kf::Aggregation aggregation(input, given->query, options);
    ARROW_ASSIGN_OR_RAISE(auto schema, arrow::ImportSchema(aggregation.schema().get()));
    return plan->EmplaceNode<KeyfoldNode>(plan, std::move(inputs), std::move(schema),
                                          std::move(aggregation), options.threads);
  } catch (const kf::Error& error) {
    return to_status(error);
  }

  KeyfoldNode(ac::ExecPlan* plan, NodeVector inputs, std::shared_ptr<arrow::Schema> schema,
              kf::Aggregation aggregation, int threads)
      : ExecNode(plan, std::move(inputs), {"rows"}, std::move(schema)),
        aggregation_(std::move(aggregation)),
        threads_(threads) {}

  /// Sinks are still open only if the plan has failed or was stopped.
  ~KeyfoldNode() override {
    for (kf::Sink& sink : idle_sinks_) sink.abandon();
  }

  const char* kind_name() const override { return "KeyfoldNode"; }
  Status StartProducing() override { return Status::OK(); }

  Status InputReceived(ExecNode* input, ExecBatch batch) override {
    return guard([&] {
      ARROW_ASSIGN_OR_RAISE(const auto rows, batch.ToRecordBatch(input->output_schema()));
      kf::Batch exported;
      ARROW_RETURN_NOT_OK(arrow::ExportRecordBatch(*rows, exported.get()));
      consume(std::move(exported), batch.index);
      if (batches_in_.Increment()) close_sinks();
      return Status::OK();
    });
  }

  Status InputFinished(ExecNode* /*input*/, int total_batches) override {
    return guard([&] {
      if (batches_in_.SetTotal(total_batches)) close_sinks();
      return Status::OK();
    });
  }

  // Only the output pauses, and with it the merging: the input has ended before there is any.
  void PauseProducing(ExecNode* /*output*/, int32_t counter) override { set_paused(true, counter); }
  void ResumeProducing(ExecNode* /*output*/, int32_t counter) override {
    set_paused(false, counter);
  }

 private:
  std::string ToStringExtra(int /*indent*/) const override {
    const kf::Stats stats = aggregation_.stats();
    return "rows=" + std::to_string(stats.rows) + ", groups=" + std::to_string(stats.groups) +
           ", spilled_bytes=" + std::to_string(stats.spilled_bytes);
  }

  Status StopProducingImpl() override {
    aggregation_.cancel();
    set_paused(false, std::numeric_limits<int32_t>::max());
    return Status::OK();
  }

  /// Turns keyfold's exceptions into statuses. A stop, as by a LIMIT, is not this node's failure.
  template <typename Body>
  Status guard(const Body& body) {
    try {
      return body();
    } catch (const kf::Error& error) {
      return stopped_ && error.code() == kf::ErrorCode::cancelled ? Status::OK() : to_status(error);
    }
  }

  template <typename Body>
  void schedule(std::string_view name, const Body& body) {
    plan_->query_context()->ScheduleTask([this, body] { return guard(body); }, name);
  }

  /// Sinks are borrowed, so there are only as many as there were calls at one time. An
  /// input that has an order numbers its batches, which gives `first` and the like their row order.
  void consume(kf::Batch batch, int64_t index) {
    std::optional<kf::Sink> sink;
    if (const std::lock_guard lock(mutex_); !idle_sinks_.empty()) {
      sink = std::move(idle_sinks_.back());
      idle_sinks_.pop_back();
    }
    if (!sink) sink = aggregation_.sink();
    index >= 0 ? sink->consume(std::move(batch), static_cast<uint64_t>(index))
               : sink->consume(std::move(batch));
    const std::lock_guard lock(mutex_);
    idle_sinks_.push_back(std::move(*sink));
  }

  /// Closing a sink flushes its table, which is worth a task each.
  void close_sinks() {
    if (idle_sinks_.empty()) return start_output();
    tasks_left_ = static_cast<int>(idle_sinks_.size());
    for (kf::Sink& sink : idle_sinks_) {
      schedule("KeyfoldNode::close", [this, &sink] {
        sink.close();
        if (--tasks_left_ == 0) start_output();
        return Status::OK();
      });
    }
  }

  void start_output() {
    groups_ = aggregation_.finish();
    tasks_left_ = threads_;
    for (int i = 0; i < threads_; ++i) schedule_output();
  }

  /// A task gives one batch and schedules its successor, which lets other nodes' tasks in between.
  void schedule_output() {
    std::unique_lock lock(mutex_);
    const arrow::Future<> unpaused = unpaused_;
    lock.unlock();
    plan_->query_context()->async_scheduler()->AddSimpleTask(
        [this, unpaused] {
          return unpaused.Then(
              [this] { schedule("KeyfoldNode::output", [this] { return output_next(); }); });
        },
        std::string_view("KeyfoldNode::wait_while_paused"));
  }

  Status output_next() {
    std::optional<kf::Batch> batch = groups_->next();
    if (!batch) {
      return --tasks_left_ == 0 ? output_->InputFinished(this, batches_out_) : Status::OK();
    }
    ARROW_ASSIGN_OR_RAISE(const auto groups,
                          arrow::ImportRecordBatch(batch->get(), output_schema_));
    ++batches_out_;
    ARROW_RETURN_NOT_OK(output_->InputReceived(this, ExecBatch(*groups)));
    schedule_output();
    return Status::OK();
  }

  /// These calls can overtake one another. The one with the highest counter holds.
  void set_paused(bool paused, int32_t counter) {
    std::unique_lock lock(mutex_);
    if (counter <= pause_counter_) return;
    pause_counter_ = counter;
    if (paused == !unpaused_.is_finished()) return;
    arrow::Future<> waited_for = std::exchange(
        unpaused_, paused ? arrow::Future<>::Make() : arrow::Future<>::MakeFinished());
    lock.unlock();
    if (!paused) waited_for.MarkFinished();
  }

  kf::Aggregation aggregation_;
  const int threads_;
  std::optional<kf::ResultStream> groups_;
  ac::AtomicCounter batches_in_;
  std::atomic<int> batches_out_ = 0;
  std::atomic<int> tasks_left_ = 0;

  std::mutex mutex_;
  std::vector<kf::Sink> idle_sinks_;
  arrow::Future<> unpaused_ = arrow::Future<>::MakeFinished();
  int32_t pause_counter_ = -1;
};

}  // namespace

Status register_node() {
  return ac::default_exec_factory_registry()->AddFactory("keyfold", KeyfoldNode::make);
}

}  // namespace keyfold_acero
