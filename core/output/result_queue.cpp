#include "core/output/result_queue.hpp"

#include <algorithm>
#include <iterator>

#include "core/output/batch_writer.hpp"
#include "core/partitions/merger.hpp"
#include "core/partitions/store_writer.hpp"

namespace keyfold::core {
namespace {

/// Without keys there is one group, even of no input. Its key and its empty state are all zeros.
void add_empty_group(const Context& context, StateStore& store) {
  const std::vector<Word> row(1 + context.plan().states().hot_words());
  const Words words{row.data(), row.size()};
  StoreWriter writer(context, store);
  writer.add_groups({{words, 1, 1, false}, {words.field(1), {}}}, 1);
  writer.close();
}

}  // namespace

/// The memory that merging reuses from one partition to the next.
struct ResultQueue::Worker {
  explicit Worker(const Context& context) : merger(context), writer(context) {}

  Merger merger;
  BatchWriter writer;
};

struct ResultQueue::Outcome {
  std::vector<Partition> partitions;
  std::vector<SharedBatch> batches;
};

ResultQueue::ResultQueue(const Context& context, StateStore& store)
    : context_(context), store_(store) {
  if (const auto table = store.take_table(); table != nullptr && table->groups() > 0) {
    add_table(table);
    return;
  }
  if (context.plan().keys().fields.empty()) add_empty_group(context, store);
  for (Partition& partition : store.take_tasks()) {
    rows_to_merge_ += partition.totals().rows;
    tasks_.emplace_back(std::move(partition));
  }
}

ResultQueue::~ResultQueue() = default;

double ResultQueue::merged() const {
  return static_cast<double>(rows_merged_) /
         static_cast<double>(std::max<std::size_t>(rows_to_merge_, 1));
}

void ResultQueue::add_table(const std::shared_ptr<SharedGroups>& table) {
  const bool is_whole = store_.rows() == 0;
  const std::size_t pieces = table->pieces();
  const std::size_t step = is_whole ? 1 : ceil_div(pieces, context_.threads());
  for (std::size_t first = 0; first < pieces; first += step) {
    tasks_.emplace_back(TablePart{table, first, std::min(first + step, pieces), is_whole});
  }
  parts_to_hand_over_ = tasks_.size();
  rows_to_merge_ = table->groups() + store_.rows();
}

ResultQueue::Outcome ResultQueue::run(Worker& worker, Task task) {
  Outcome outcome;
  if (auto* partition = std::get_if<Partition>(&task)) {
    const std::size_t rows = partition->totals().rows;
    outcome.partitions = worker.merger.merge(std::move(*partition), [&](const GroupTable& table) {
      outcome.batches = worker.writer.write(table.groups());
      rows_merged_ += rows;
    });
    return outcome;
  }
  auto& [table, first, end, is_whole] = std::get<TablePart>(task);
  if (is_whole) {
    const GroupVector groups = table->take(first);
    rows_merged_ += groups.size();
    return {{}, worker.writer.write(groups)};
  }
  StoreWriter writer(context_, store_);
  for (std::size_t piece = first; piece < end; ++piece) writer.add_groups(table->take(piece));
  writer.close();
  table.reset();
  if (--parts_to_hand_over_ == 0) outcome.partitions = store_.take_tasks();
  return outcome;
}

bool ResultQueue::work(std::size_t enough_bytes) {
  std::unique_lock lock(mutex_);
  // Each worker holds a table, so there are no more than the memory limit was divided among. One
  // that is running may yet add tasks.
  changed_.wait(lock, [&] {
    return is_cleared_ || ready_bytes_ >= enough_bytes ||
           (tasks_.empty() ? running_ == 0 : running_ < context_.threads());
  });
  if (tasks_.empty() || ready_bytes_ >= enough_bytes) return false;
  Task task = std::move(tasks_.front());
  tasks_.pop_front();
  std::unique_ptr<Worker> worker;
  if (!idle_workers_.empty()) {
    worker = std::move(idle_workers_.back());
    idle_workers_.pop_back();
  }
  // If this throws, `running_` stays raised: no thread sees the end before it sees the failure.
  ++running_;
  lock.unlock();

  if (worker == nullptr) worker = std::make_unique<Worker>(context_);
  const std::size_t written = worker->writer.bytes_written();
  Outcome outcome = run(*worker, std::move(task));

  lock.lock();
  context_.check_running();
  // Parts come first, while they are in the cache and not on the disk.
  tasks_.insert(tasks_.begin(), std::make_move_iterator(outcome.partitions.begin()),
                std::make_move_iterator(outcome.partitions.end()));
  batches_.insert(batches_.end(), outcome.batches.begin(), outcome.batches.end());
  ready_bytes_ += worker->writer.bytes_written() - written;
  idle_workers_.push_back(std::move(worker));
  if (--running_ == 0 && tasks_.empty()) {
    idle_workers_.clear();
    context_.budget().stop_reuse();
  }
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
  idle_workers_.clear();
  is_cleared_ = true;
  changed_.notify_all();
}

}  // namespace keyfold::core
