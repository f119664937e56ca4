#include "core/pipeline/result_queue.hpp"

#include <algorithm>
#include <iterator>

#include "core/grouping/merger.hpp"
#include "core/grouping/store_writer.hpp"
#include "core/grouping/value_sorter.hpp"

namespace keyfold::core {

/// What one thread reuses from one task of a stage to the next.
struct ResultQueue::Worker {
  Worker(const Pipeline& pipeline, std::size_t grouping, std::mutex& oversized)
      : context(pipeline.stage(grouping).context()),
        merger(context),
        output(pipeline.output(), pipeline.level_of(grouping)),
        edge(pipeline.make_edge(grouping, output)),
        absorbing(pipeline.stage(grouping).absorbing_table()) {
    merger.allow_for(edge->extra_result_bytes());
    if (context.states().kept().empty()) return;
    sorter.emplace(context, merger, !pipeline.plan().gives_states(), oversized);
  }

  /// Passes the partition on to the edge. Returns the parts of it that are left to later tasks.
  std::vector<Partition> pass_on(Partition partition) {
    const auto to_edge = [this](const GroupVector& groups) { edge->add(groups); };
    const auto use = [&](const GroupVector& groups) {
      absorbing != nullptr ? absorbing->absorb(groups, to_edge) : to_edge(groups);
    };
    if (!edge->takes_stored_rows()) {
      return sorter ? sorter->sort(std::move(partition), use)
                    : merger.merge(std::move(partition), use);
    }
    Arena reloads(context.budget());
    Lookahead lookahead;
    while (!partition.empty()) {
      partition.pin(reloads).for_each_vector(
          context, lookahead, [this](const RowVector& rows) { edge->add_stored(rows); });
    }
    return {};
  }

  const Context& context;
  Merger merger;
  std::optional<ValueSorter> sorter;
  Output output;
  std::unique_ptr<Edge> edge;
  const std::shared_ptr<SharedGroups> absorbing;
};

ResultQueue::ResultQueue(Pipeline& pipeline)
    : pipeline_(pipeline), context_(pipeline.result().context()) {
  for (std::size_t i = 0; i < pipeline.stages(); ++i) rows_to_merge_ += pipeline.stage(i).rows();
  tasks_.emplace_back(NextStage{});
}

ResultQueue::~ResultQueue() = default;

// The rows that edges add were not counted.
double ResultQueue::merged() const {
  return std::min(1.0, static_cast<double>(rows_merged_) /
                           static_cast<double>(std::max<std::size_t>(rows_to_merge_, 1)));
}

std::vector<ResultQueue::Task> ResultQueue::start_next_stage() {
  grouping_ = next_grouping_;
  std::vector<Task> tasks;
  if (grouping_ == pipeline_.stages()) {
    for (SortRange& range : pipeline_.output().sorted()->take_ranges())
      tasks.emplace_back(std::move(range));
    ++next_grouping_;
    return tasks;
  }
  StateStore& store = pipeline_.stage(grouping_);
  const auto add_partitions = [&] {
    for (Partition& partition : store.take_tasks()) tasks.emplace_back(std::move(partition));
  };
  if (store.absorbing_table() != nullptr) add_partitions();
  if (!tasks.empty()) return tasks;
  if (const auto table = store.take_table(); table != nullptr) {
    const bool is_only_source = store.rows() == 0;
    const std::size_t pieces = table->pieces();
    const std::size_t step = is_only_source ? 1 : ceil_div(pieces, context_.threads());
    for (std::size_t first = 0; first < pieces; first += step) {
      tasks.emplace_back(TablePieces{table, first, std::min(first + step, pieces), is_only_source});
    }
    if (!is_only_source) return tasks;
  } else {
    add_partitions();
  }
  ++next_grouping_;
  return tasks;
}

std::vector<ResultQueue::Task> ResultQueue::run(std::shared_ptr<Worker>& worker, Task task) {
  if (std::holds_alternative<NextStage>(task)) return start_next_stage();
  if (const auto* closing = std::get_if<CloseEdge>(&task)) {
    closing->worker->edge->close();
    closing->worker->output.close();
    return {};
  }
  auto* postponed = std::get_if<std::shared_ptr<PostponedGroups>>(&task);
  if (postponed == nullptr && pipeline_.output().is_full()) return {};
  const auto* pieces = std::get_if<TablePieces>(&task);
  if (pieces != nullptr && !pieces->is_only_source) {
    StoreWriter writer(pipeline_.stage(grouping_));
    for (std::size_t piece = pieces->first; piece < pieces->end; ++piece) {
      pieces->table->take(piece, [&](const GroupVector& groups) { writer.add_groups(groups); });
    }
    writer.close();
    return {};
  }

  if (worker == nullptr) worker = std::make_shared<Worker>(pipeline_, grouping_, oversized_);
  std::vector<Task> tasks;
  if (pieces != nullptr) {
    pieces->table->take(pieces->first, [&](const GroupVector& groups) {
      worker->edge->add(groups);
      rows_merged_ += groups.size();
    });
  } else if (auto* partition = std::get_if<Partition>(&task)) {
    std::size_t rows = partition->work();
    for (Partition& left : worker->pass_on(std::move(*partition))) {
      rows -= std::min(rows, left.work());
      if (!left.empty()) tasks.emplace_back(std::move(left));
    }
    rows_merged_ += rows;
  } else {
    worker->output.batches().resume(std::move(*postponed));
  }
  return tasks;
}

std::vector<ResultQueue::Task> ResultQueue::sort(SortRange range, BatchWriter::Written& written) {
  const SortedGroups& sorted = *pipeline_.output().sorted();
  BatchWriter output(sorted.context());
  std::size_t rank = range.rank;
  std::vector<SortRange> left = sorted.sort(std::move(range), output);
  written = output.take();
  for (const SharedBatch& batch : written.batches) rank += batch->rows;
  for (auto& groups : std::exchange(written.postponed, {})) {
    left.push_back({rank, Partition(sorted.context()), false, std::move(groups)});
  }
  return {std::make_move_iterator(left.begin()), std::make_move_iterator(left.end())};
}

void ResultQueue::release(BatchWriter::Written written, std::optional<std::size_t> rank) {
  if (!rank) {
    batches_.insert(batches_.end(), written.batches.begin(), written.batches.end());
    ready_bytes_ += written.bytes;
    return;
  }
  std::ranges::sort(tasks_, {}, [](const Task& task) { return std::get<SortRange>(task).rank; });
  if (written.batches.empty()) return;
  early_bytes_ += written.bytes;
  early_.emplace(*rank, std::move(written));
  while (auto next = early_.extract(next_rank_)) {
    for (const SharedBatch& batch : next.mapped().batches) next_rank_ += batch->rows;
    early_bytes_ -= next.mapped().bytes;
    release(std::move(next.mapped()), {});
  }
}

void ResultQueue::end_stage() {
  if (next_grouping_ == pipeline_.stages() + (pipeline_.output().sorted() != nullptr ? 1 : 0)) {
    idle_workers_.clear();
    pipeline_.clear();
    return context_.budget().stop_reuse();
  }
  if (idle_workers_.empty()) tasks_.emplace_back(NextStage{});
  for (auto& worker : idle_workers_) tasks_.emplace_back(CloseEdge{std::move(worker)});
  idle_workers_.clear();
}

bool ResultQueue::work(std::size_t enough_bytes) {
  std::unique_lock lock(mutex_);
  // Each worker holds a table, so there are no more than the memory limit was divided among. One
  // that is running may yet add tasks.
  changed_.wait(lock, [&] {
    const bool may_start = !tasks_.empty() && early_bytes_ <= context_.tuning().ready_bytes;
    return is_cleared_ || ready_bytes_ >= enough_bytes ||
           running_ < (may_start ? context_.threads() : 1);
  });
  if (tasks_.empty() || ready_bytes_ >= enough_bytes) return false;
  Task task = std::move(tasks_.front());
  tasks_.pop_front();
  std::shared_ptr<Worker> worker;
  if (!idle_workers_.empty()) {
    worker = std::move(idle_workers_.back());
    idle_workers_.pop_back();
  }
  // If this throws, `running_` stays raised: no thread sees the end before it sees the failure.
  ++running_;
  lock.unlock();

  auto* range = std::get_if<SortRange>(&task);
  const std::optional<std::size_t> rank =
      range != nullptr ? std::optional(range->rank) : std::nullopt;
  BatchWriter::Written written;
  std::vector<Task> tasks = rank ? sort(std::move(*range), written) : run(worker, std::move(task));
  if (worker != nullptr) written = worker->output.batches().take();
  tasks.insert(tasks.end(), written.postponed.begin(), written.postponed.end());

  lock.lock();
  context_.check_running();
  // Partitions that were just split off come first, while they are in the cache and not on the
  // disk.
  tasks_.insert(tasks_.begin(), std::make_move_iterator(tasks.begin()),
                std::make_move_iterator(tasks.end()));
  release(std::move(written), rank);
  if (worker != nullptr) idle_workers_.push_back(std::move(worker));
  if (--running_ == 0 && tasks_.empty()) end_stage();
  changed_.notify_all();
  return true;
}

SharedBatch ResultQueue::pop() {
  const std::lock_guard lock(mutex_);
  if (batches_.empty()) return nullptr;
  SharedBatch batch = std::move(batches_.front());
  batches_.pop_front();
  if (batches_.empty()) ready_bytes_ = 0;
  return batch;
}

bool ResultQueue::wait() {
  std::unique_lock lock(mutex_);
  const auto has_more = [&] { return !batches_.empty() || !tasks_.empty(); };
  changed_.wait(lock, [&] { return has_more() || running_ == 0 || is_cleared_; });
  return has_more();
}

void ResultQueue::clear() noexcept {
  const std::lock_guard lock(mutex_);
  tasks_.clear();
  batches_.clear();
  early_.clear();
  idle_workers_.clear();
  is_cleared_ = true;
  changed_.notify_all();
}

}  // namespace keyfold::core
