#include "physical_group_by.hpp"

#include <duckdb/main/client_context_state.hpp>
#include <duckdb/main/query_profiler.hpp>
#include <duckdb/parallel/thread_context.hpp>
#include <keyfold/keyfold.hpp>

#include "chunk_reader.hpp"
#include "chunk_writer.hpp"
#include "query_memory.hpp"

namespace keyfold_duckdb {
namespace {

using duckdb::unique_ptr;

/// A thread asks DuckDB for its share of the memory once in so many chunks.
constexpr std::size_t kChunksPerShareCheck = 128;
/// Input rows that are worth another thread for merging.
constexpr std::uint64_t kRowsPerMergingThread = 32768;

/// Runs `body`, and throws keyfold's errors as DuckDB's.
template <typename Body>
auto with_errors(const Body& body) {
  try {
    return body();
  } catch (const keyfold::Error& error) {
    const std::string message = error.what();
    switch (error.code()) {
      case keyfold::ErrorCode::cancelled:
        throw duckdb::InterruptException();
      case keyfold::ErrorCode::overflow:
        throw duckdb::OutOfRangeException(
            "Overflow in an aggregate: a sum is beyond 128 bits, or a list or string is too long");
      case keyfold::ErrorCode::out_of_memory:
        throw duckdb::OutOfMemoryException("%s", message);
      case keyfold::ErrorCode::io:
      case keyfold::ErrorCode::device:
        throw duckdb::IOException("%s", message);
      default:
        throw duckdb::InvalidInputException("%s", message);
    }
  }
}

/// One execution of the operator. It holds memory until it is destroyed.
struct Run {
  Run(duckdb::ClientContext& context, const Grouping& grouping)
      : memory(QueryMemory::of(context)),
        options(options_for(context, grouping)),
        aggregation(InputSchema(grouping.input_types()).get(), grouping.query, options) {}

  keyfold::Options options_for(duckdb::ClientContext& context, const Grouping& grouping) const {
    keyfold::Options chosen{.device = grouping.device, .cancel = keyfold::CancelToken([&] {
                                                         return context.IsInterrupted();
                                                       })};
    memory->apply_to(chosen);
    return chosen;
  }

  const std::shared_ptr<QueryMemory> memory;
  const keyfold::Options options;
  keyfold::Aggregation aggregation;
  std::optional<keyfold::ResultStream> groups;
  DictionaryIds dictionary_ids;
  std::atomic<std::uint64_t> sinks = 0;
};

/// Owns a connection's runs. A prepared statement keeps its plan, but must not keep their memory.
class OpenRuns final : public duckdb::ClientContextState {
 public:
  static OpenRuns& of(duckdb::ClientContext& context) {
    return *context.registered_state->GetOrCreate<OpenRuns>("keyfold_runs");
  }

  void add(std::shared_ptr<Run> run) {
    const std::lock_guard guard(mutex_);
    runs_.push_back(std::move(run));
  }
  void remove(const std::shared_ptr<Run>& run) {
    const std::lock_guard guard(mutex_);
    std::erase(runs_, run);
  }
  void QueryEnd() override {
    const std::lock_guard guard(mutex_);
    runs_.clear();
  }

 private:
  std::mutex mutex_;
  std::vector<std::shared_ptr<Run>> runs_;
};

/// What the operator's threads share.
struct SharedRun final : duckdb::GlobalSinkState {
  explicit SharedRun(const std::shared_ptr<Run>& given)
      : run(given), threads(given->options.threads) {}

  duckdb::idx_t MaxThreads(duckdb::idx_t most) override { return std::min(most, threads); }

  const std::weak_ptr<Run> run;  ///< It expires once its groups have been read.
  const duckdb::idx_t threads;
  std::mutex stats_mutex;
  keyfold::Stats stats;  ///< The latest, while the query is profiled.
};

/// Row order is that of the threads' first chunks, and then of each thread's own.
struct ThreadSink final : duckdb::LocalSinkState {
  struct Open {
    Open(std::shared_ptr<Run> given, const Grouping& grouping)
        : run(std::move(given)),
          number(run->sinks++),
          reader(grouping.inputs, run->dictionary_ids),
          sink(run->aggregation.sink()) {}
    Open(const Open&) = delete;
    Open& operator=(const Open&) = delete;
    /// DuckDB does not combine the sinks of a query that has failed.
    ~Open() { sink.abandon(); }

    const std::shared_ptr<Run> run;
    const std::uint64_t number;
    ChunkReader reader;
    keyfold::Sink sink;
    std::size_t chunks = 0;
  };

  std::optional<Open> open;
};

struct SourceThreads final : duckdb::GlobalSourceState {
  explicit SourceThreads(const PhysicalGroupBy& given) : op(given) {}

  duckdb::idx_t MaxThreads() override {
    const auto run = op.sink_state ? op.sink_state->Cast<SharedRun>().run.lock() : nullptr;
    if (run == nullptr) return 1;
    return std::min<duckdb::idx_t>(run->options.threads,
                                   run->aggregation.progress().rows / kRowsPerMergingThread + 1);
  }

  const PhysicalGroupBy& op;
};

struct ThreadSource final : duckdb::LocalSourceState {
  std::shared_ptr<const keyfold::Batch> batch;
  std::size_t rows = 0;
  std::size_t next_row = 0;
  std::size_t batches = 0;
};

}  // namespace

duckdb::InsertionOrderPreservingMap<std::string> explain(const Grouping& grouping) {
  duckdb::InsertionOrderPreservingMap<std::string> lines;
  for (const auto& [heading, text] : grouping.description) lines[heading] = text;
  return lines;
}

PhysicalGroupBy::PhysicalGroupBy(duckdb::PhysicalPlan& plan,
                                 duckdb::vector<duckdb::LogicalType> output_types,
                                 Grouping grouping, duckdb::idx_t estimated_groups)
    : PhysicalOperator(plan, duckdb::PhysicalOperatorType::EXTENSION, std::move(output_types),
                       estimated_groups),
      grouping_(std::move(grouping)) {}

duckdb::InsertionOrderPreservingMap<std::string> PhysicalGroupBy::ParamsToString() const {
  auto lines = explain(grouping_);
  SetEstimatedCardinality(lines, estimated_cardinality);
  return lines;
}

void PhysicalGroupBy::show_stats(duckdb::ExecutionContext& context,
                                 const keyfold::Stats& stats) const {
  const auto as_lines = [](const std::map<std::string, std::uint64_t>& counts) {
    std::string text;
    for (const auto& [name, count] : counts) {
      text += (text.empty() ? "" : "\n") + name + ": " + std::to_string(count);
    }
    return text;
  };
  auto lines = ParamsToString();
  lines["Strategy"] = stats.strategy;
  lines["Rows by device"] = as_lines(stats.rows_by_device);
  lines["Peak memory"] = duckdb::StringUtil::BytesToHumanReadableString(stats.peak_memory);
  lines["Spilled"] = duckdb::StringUtil::BytesToHumanReadableString(stats.spilled_bytes);
  lines["Counters"] = as_lines(stats.counters);
  context.thread.profiler.GetOperatorMetrics(*this).SetExtraInfo(std::move(lines));
}

unique_ptr<duckdb::GlobalSinkState> PhysicalGroupBy::GetGlobalSinkState(
    duckdb::ClientContext& context) const {
  const auto run = with_errors([&] { return std::make_shared<Run>(context, grouping_); });
  OpenRuns::of(context).add(run);
  return duckdb::make_uniq<SharedRun>(run);
}

unique_ptr<duckdb::LocalSinkState> PhysicalGroupBy::GetLocalSinkState(
    duckdb::ExecutionContext& /*context*/) const {
  return duckdb::make_uniq<ThreadSink>();
}

duckdb::SinkResultType PhysicalGroupBy::Sink(duckdb::ExecutionContext& /*context*/,
                                             duckdb::DataChunk& chunk,
                                             duckdb::OperatorSinkInput& input) const {
  with_errors([&] {
    auto& open = input.local_state.Cast<ThreadSink>().open;
    if (!open) open.emplace(input.global_state.Cast<SharedRun>().run.lock(), grouping_);
    open->sink.consume(open->reader.read(chunk), chunk.size(), open->number);
    if (++open->chunks % kChunksPerShareCheck == 0) open->run->memory->keep_to_share();
  });
  return duckdb::SinkResultType::NEED_MORE_INPUT;
}

duckdb::SinkCombineResultType PhysicalGroupBy::Combine(
    duckdb::ExecutionContext& /*context*/, duckdb::OperatorSinkCombineInput& input) const {
  auto& open = input.local_state.Cast<ThreadSink>().open;
  if (open) with_errors([&] { open->sink.close(); });
  open.reset();
  return duckdb::SinkCombineResultType::FINISHED;
}

duckdb::SinkFinalizeType PhysicalGroupBy::Finalize(duckdb::Pipeline& /*pipeline*/,
                                                   duckdb::Event& /*event*/,
                                                   duckdb::ClientContext& /*context*/,
                                                   duckdb::OperatorSinkFinalizeInput& input) const {
  const std::shared_ptr<Run> run = input.global_state.Cast<SharedRun>().run.lock();
  with_errors([&] {
    run->groups = run->aggregation.finish();
    run->memory->keep_to_share();
  });
  return duckdb::SinkFinalizeType::READY;
}

unique_ptr<duckdb::GlobalSourceState> PhysicalGroupBy::GetGlobalSourceState(
    duckdb::ClientContext& /*context*/) const {
  return duckdb::make_uniq<SourceThreads>(*this);
}

unique_ptr<duckdb::LocalSourceState> PhysicalGroupBy::GetLocalSourceState(
    duckdb::ExecutionContext& /*context*/, duckdb::GlobalSourceState& /*global*/) const {
  return duckdb::make_uniq<ThreadSource>();
}

duckdb::ProgressData PhysicalGroupBy::GetProgress(duckdb::ClientContext& /*context*/,
                                                  duckdb::GlobalSourceState& /*global*/) const {
  duckdb::ProgressData progress;
  progress.total = 1;
  if (sink_state == nullptr) return progress;
  const std::shared_ptr<Run> run = sink_state->Cast<SharedRun>().run.lock();
  progress.done = run == nullptr ? 1 : run->aggregation.progress().merged;
  return progress;
}

duckdb::SourceResultType PhysicalGroupBy::GetDataInternal(
    duckdb::ExecutionContext& context, duckdb::DataChunk& chunk,
    duckdb::OperatorSourceInput& input) const {
  auto& source = input.local_state.Cast<ThreadSource>();
  if (source.next_row == source.rows) {
    source.batch.reset();
    auto& shared = sink_state->Cast<SharedRun>();
    const std::shared_ptr<Run> run = shared.run.lock();
    std::optional<keyfold::Batch> batch;
    if (run != nullptr) {
      with_errors([&] {
        if (++source.batches % kChunksPerShareCheck == 0) run->memory->keep_to_share();
        batch = run->groups.value().next();
      });
      if (!batch) OpenRuns::of(context.client).remove(run);
    }
    // The profile shows the text of whichever thread ends last.
    if (duckdb::QueryProfiler::Get(context.client).IsEnabled()) {
      const std::lock_guard guard(shared.stats_mutex);
      if (run != nullptr) shared.stats = run->aggregation.stats();
      show_stats(context, shared.stats);
    }
    if (!batch) return duckdb::SourceResultType::FINISHED;
    source.rows = static_cast<std::size_t>((*batch)->length);
    source.next_row = 0;
    source.batch = std::make_shared<keyfold::Batch>(std::move(*batch));
  }
  const std::size_t rows =
      std::min<std::size_t>(source.rows - source.next_row, STANDARD_VECTOR_SIZE);
  write_chunk(source.batch, source.next_row, rows, grouping_.outputs, chunk);
  source.next_row += rows;
  return duckdb::SourceResultType::HAVE_MORE_OUTPUT;
}

}  // namespace keyfold_duckdb
