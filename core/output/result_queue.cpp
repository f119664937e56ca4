#include "core/output/result_queue.hpp"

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

ResultQueue::ResultQueue(const Context& context, StateStore& store) : context_(context) {
  if (context.plan().keys().fields.empty()) add_empty_group(context, store);
  for (Partition& partition : store.take_tasks()) {
    rows_to_merge_ += partition.rows();
    partitions_.push_back(std::move(partition));
  }
}

ResultQueue::~ResultQueue() = default;

bool ResultQueue::work() {
  std::unique_lock lock(mutex_);
  // Each worker holds a table, so there are no more than the memory limit was divided among.
  changed_.wait(lock, [&] { return running_ < context_.threads() || partitions_.empty(); });
  if (partitions_.empty()) return false;
  Partition partition = std::move(partitions_.front());
  partitions_.pop_front();
  std::unique_ptr<Worker> worker;
  if (!idle_workers_.empty()) {
    worker = std::move(idle_workers_.back());
    idle_workers_.pop_back();
  }
  // If this throws, `running_` stays raised: no thread sees the end before it sees the failure.
  ++running_;
  lock.unlock();

  if (worker == nullptr) worker = std::make_unique<Worker>(context_);
  std::vector<Partition> parts;
  std::vector<SharedBatch> batches;
  if (worker->merger.should_split(partition)) {
    parts = worker->merger.split(std::exchange(partition, {}));
    std::erase_if(parts, [](const Partition& part) { return part.runs.empty(); });
  } else {
    batches = worker->writer.write(worker->merger.merge(partition));
    partition = {};
  }

  lock.lock();
  context_.check_running();
  partitions_.insert(partitions_.begin(), std::make_move_iterator(parts.begin()),
                     std::make_move_iterator(parts.end()));
  batches_.insert(batches_.end(), batches.begin(), batches.end());
  idle_workers_.push_back(std::move(worker));
  if (--running_ == 0 && partitions_.empty()) {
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
  return batch;
}

bool ResultQueue::wait() {
  std::unique_lock lock(mutex_);
  const auto has_more = [&] { return !batches_.empty() || !partitions_.empty(); };
  changed_.wait(lock, [&] { return has_more() || running_ == 0 || is_cleared_; });
  return has_more();
}

void ResultQueue::clear() noexcept {
  const std::lock_guard lock(mutex_);
  partitions_.clear();
  batches_.clear();
  idle_workers_.clear();
  is_cleared_ = true;
  changed_.notify_all();
}

}  // namespace keyfold::core
