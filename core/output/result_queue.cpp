#include "core/output/result_queue.hpp"

#include <algorithm>
#include <iterator>

#include "core/lists/regrouper.hpp"
#include "core/output/batch_writer.hpp"
#include "core/output/key_translator.hpp"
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

struct ResultQueue::Outcome {
  std::vector<Task> tasks;
  std::vector<SharedBatch> batches;
  std::size_t bytes = 0;  ///< Of the batches.
};

/// The memory that merging reuses from one partition of a stage to the next.
struct ResultQueue::Worker {
  Worker(const StateStore& stage, StateStore& whole, std::mutex& oversized)
      : context(whole.context()),
        merger(stage.context()),
        lists(whole.context(), oversized),
        writer(whole.context()) {
    if (stage.router() != nullptr) regrouper.emplace(stage, whole);
  }

  /// Writes batches until the task has written enough, and leaves the arguments at what is left.
  void write_some(GroupVector& groups, ListCells& items, Outcome& outcome) {
    while (groups.size() > 0 && outcome.bytes < context.tuning().task_output_bytes) {
      const std::size_t before = writer.bytes_written();
      const std::size_t rows = outcome.batches.emplace_back(writer.write_some(groups, items))->rows;
      outcome.bytes += writer.bytes_written() - before;
      groups = groups.slice(rows, groups.size() - rows);
      items = items.from(rows);
    }
  }

  void write(GroupVector groups, ListCells items, Outcome& outcome) {
    write_some(groups, items, outcome);
    if (groups.size() == 0) return;
    outcome.tasks.emplace_back(std::make_shared<PostponedGroups>(context, groups, items));
  }

  ListMerger::WriteItems item_writer(Outcome& outcome) {
    return [&](std::size_t list, const KeyVector& keys, Words cells) {
      write({keys, writer.empty_states()}, {list, cells}, outcome);
    };
  }

  void deliver(const GroupVector& groups, Outcome& outcome) {
    if (regrouper) return regrouper->add(groups, item_writer(outcome));
    if (!translator) return write(groups, {}, outcome);
    translator->add(groups, [&](const GroupVector& plain) { write(plain, {}, outcome); });
  }

  void deliver(GroupTable& table, std::vector<Partition>& items, Outcome& outcome) {
    if (context.plan().gives_states()) {
      lists.pass_on(table, items, item_writer(outcome));
    } else {
      lists.finish(table, items);
    }
    deliver(table.groups(), outcome);
  }

  void retire() {
    if (regrouper) regrouper->close();
    if (translator) translator->close();
  }

  const Context& context;
  Merger merger;
  ListMerger lists;
  BatchWriter writer;
  std::optional<Regrouper> regrouper;
  std::shared_ptr<const KeyPacking> packing;
  std::optional<KeyTranslator> translator;
};

ResultQueue::ResultQueue(const Context& context, StateStore& store)
    : context_(context), store_(store) {
  for (const auto& refinement : store.refinements()) stages_.push_back(refinement.get());
  stages_.push_back(&store);
  packing_ = store.take_packing();
  if (StateStore* packed = store.packed()) {
    stages_.insert(packed->rows() < store.rows() ? stages_.begin() : stages_.end(), packed);
  }
  last_stage_ = stages_.back();
  for (const StateStore* stage : stages_) rows_to_merge_ += stage->rows();
  tasks_.emplace_back(NextStage{});
}

ResultQueue::~ResultQueue() = default;

// The items that refinements make were not counted.
double ResultQueue::merged() const {
  return std::min(1.0, static_cast<double>(rows_merged_) /
                           static_cast<double>(std::max<std::size_t>(rows_to_merge_, 1)));
}

std::vector<ResultQueue::Task> ResultQueue::start_next_stage() {
  stage_ = stages_.front();
  std::vector<Task> tasks;
  if (const auto table = stage_->take_table(); table != nullptr) {
    const bool is_whole = stage_->rows() == 0;
    const std::size_t pieces = table->pieces();
    const std::size_t step = is_whole ? 1 : ceil_div(pieces, context_.threads());
    for (std::size_t first = 0; first < pieces; first += step) {
      tasks.emplace_back(TablePart{table, first, std::min(first + step, pieces), is_whole});
    }
    if (!is_whole) return tasks;
  } else {
    if (stage_->context().plan().keys().fields.empty()) add_empty_group(context_, store_);
    for (Partition& partition : stage_->take_tasks()) tasks.emplace_back(std::move(partition));
  }
  stages_.pop_front();
  return tasks;
}

std::shared_ptr<ResultQueue::Worker> ResultQueue::make_worker() {
  auto worker = std::make_shared<Worker>(*stage_, store_, oversized_);
  const bool is_last = stage_ == last_stage_;
  if (store_.packed() == nullptr || (is_last && stage_ == &store_)) return worker;
  {
    const std::lock_guard lock(mutex_);
    context_.check_running();
    worker->packing = packing_;
  }
  if (is_last) worker->merger.allow_for(most_string_bytes(worker->packing->dictionaries()));
  worker->translator.emplace(*worker->packing, context_, *stage_, is_last ? nullptr : last_stage_);
  return worker;
}

ResultQueue::Outcome ResultQueue::run(std::shared_ptr<Worker>& worker, Task task) {
  Outcome outcome;
  if (std::holds_alternative<NextStage>(task)) {
    outcome.tasks = start_next_stage();
    return outcome;
  }
  if (const auto* retire = std::get_if<Retire>(&task)) {
    retire->worker->retire();
    return outcome;
  }

  if (const auto* part = std::get_if<TablePart>(&task); part != nullptr && !part->is_whole) {
    StoreWriter writer(stage_->context(), *stage_);
    for (std::size_t piece = part->first; piece < part->end; ++piece) {
      part->table->take(piece, [&](const GroupVector& groups) { writer.add_groups(groups); });
    }
    writer.close();
    return outcome;
  }

  if (worker == nullptr) worker = make_worker();
  if (auto* partition = std::get_if<Partition>(&task)) {
    const std::size_t rows = partition->totals().rows + partition->item_totals().rows;
    const auto use = [&](GroupTable& table, std::vector<Partition>& lists) {
      worker->deliver(table, lists, outcome);
      rows_merged_ += rows;
    };
    for (Partition& part : worker->merger.merge(std::move(*partition), use)) {
      outcome.tasks.emplace_back(std::move(part));
    }
  } else if (auto* postponed = std::get_if<std::shared_ptr<PostponedGroups>>(&task)) {
    worker->write_some((*postponed)->left, (*postponed)->left_items, outcome);
    if ((*postponed)->left.size() > 0) outcome.tasks.push_back(std::move(task));
  } else {
    const TablePart& part = std::get<TablePart>(task);
    part.table->take(part.first, [&](const GroupVector& groups) {
      worker->deliver(groups, outcome);
      rows_merged_ += groups.size();
    });
  }
  return outcome;
}

void ResultQueue::end_stage() {
  if (stages_.empty()) {
    idle_workers_.clear();
    packing_.reset();
    return context_.budget().stop_reuse();
  }
  if (idle_workers_.empty()) tasks_.emplace_back(NextStage{});
  for (auto& worker : idle_workers_) tasks_.emplace_back(Retire{std::move(worker)});
  idle_workers_.clear();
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
  std::shared_ptr<Worker> worker;
  if (!idle_workers_.empty()) {
    worker = std::move(idle_workers_.back());
    idle_workers_.pop_back();
  }
  // If this throws, `running_` stays raised: no thread sees the end before it sees the failure.
  ++running_;
  lock.unlock();

  Outcome outcome = run(worker, std::move(task));

  lock.lock();
  context_.check_running();
  // Parts come first, while they are in the cache and not on the disk.
  tasks_.insert(tasks_.begin(), std::make_move_iterator(outcome.tasks.begin()),
                std::make_move_iterator(outcome.tasks.end()));
  batches_.insert(batches_.end(), outcome.batches.begin(), outcome.batches.end());
  ready_bytes_ += outcome.bytes;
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
  idle_workers_.clear();
  packing_.reset();
  is_cleared_ = true;
  changed_.notify_all();
}

}  // namespace keyfold::core
