#include "core/grouping/state_store.hpp"

#include <algorithm>

#include "core/grouping/merger.hpp"

namespace keyfold::core {
namespace {

/// Merging once the store is this many times its merged size rereads a third as much as it reads.
constexpr std::size_t kRepeatFactor = 4;
/// A task should give an output batch of useful size, and each thread should get several.
constexpr std::size_t kTaskGroups = 8192;
constexpr std::size_t kTasksPerThread = 4;
/// However few its rows, a run holds a slab of a few KiB.
constexpr std::size_t kMaxUnpartitionedRuns = 128;

}  // namespace

StateStore::StateStore(const Context& context) : context_(context), unpartitioned_(context) {
  if (context.layout().prefers_prefix_partitions) router_.emplace(context);
}

void StateStore::add(std::vector<Runs> partitions, const DistinctSketch& sketch) {
  const std::lock_guard lock(mutex_);
  while (partitions_.size() < partitions.size()) partitions_.emplace_back(context_);
  for (std::size_t p = 0; p < partitions.size(); ++p) put(p, std::move(partitions[p]));
  sketch_.merge(sketch);
  groups_ = sketch_.estimate();
}

Partition StateStore::add_unpartitioned(Runs runs) {
  const Tuning& tuning = context_.tuning();
  const std::lock_guard lock(mutex_);
  unpartitioned_.add(std::move(runs));
  // Twice what the planned sinks can leave. An engine may also make a sink for each small task.
  const std::size_t sinks = 2 * context_.threads();
  const Partition::Totals& totals = unpartitioned_.totals();
  const bool is_few = totals.runs <= std::max(sinks, kMaxUnpartitionedRuns) &&
                      totals.rows <= sinks * tuning.unpartitioned_groups &&
                      totals.bytes <= sinks * tuning.large_table_bytes / 4;
  Partition refused(context_);
  if (!is_few) refused.absorb(unpartitioned_);
  return refused;
}

void StateStore::add_table(std::shared_ptr<SharedGroups> table) {
  const std::lock_guard lock(mutex_);
  if (table->groups() > 0) tables_.push_back(std::move(table));
}

std::size_t StateStore::put(std::size_t index, Runs runs) {
  std::size_t bytes = 0;
  for (const Run& run : runs) bytes += run.bytes();
  bytes_ += bytes;
  partitions_[index].add(std::move(runs));
  return bytes;
}

bool StateStore::is_running_out() const {
  return context_.spill_folder() == nullptr && context_.budget().is_tight();
}

// Long strings are left out of the estimate, since those of repeated keys may be of any length.
bool StateStore::may_be_mostly_repeats() const {
  const std::size_t group_bytes =
      (context_.keys().words_without_nulls + context_.states().hot_words()) * sizeof(Word);
  const std::size_t merged = std::max(merged_bytes_, groups_ * group_bytes);
  // Near the limit a smaller gain is worth having, if it avoids an error or all spilling.
  if (is_running_out()) return bytes_ > merged + merged / 4;
  const std::size_t room =
      context_.budget().limit() / context_.workspace().concurrent_groupings() / 2;
  if (bytes_ > room && merged < room / 2) return true;
  return bytes_ > kRepeatFactor * merged;
}

std::optional<std::size_t> StateStore::claim(Partition& claimed) {
  const std::lock_guard lock(mutex_);
  if (unclaimed_ == 0 && merging_ == 0 && may_be_mostly_repeats()) {
    context_.count(Event::early_merge);
    unclaimed_ = partitions_.size();
    merged_bytes_ = 0;
    merges_all_ = is_running_out();
  }
  while (unclaimed_ > 0) {
    const std::size_t index = partitions_.size() - unclaimed_--;
    const std::size_t groups = groups_ / partitions_.size() + 1;
    const Partition::Totals totals = partitions_[index].totals();
    if (totals.rows < groups + groups / 4 && !merges_all_) {
      merged_bytes_ += totals.bytes;  // It is hardly repeats at all.
      continue;
    }
    claimed.expected_groups = groups;
    claimed.absorb(partitions_[index]);
    bytes_ -= totals.bytes;
    ++merging_;
    return index;
  }
  return {};
}

bool StateStore::merge_early() {
  const Tuning& tuning = context_.tuning();
  const bool is_small = unclaimed_ == 0 && bytes_ < tuning.early_merge_bytes;
  if (is_small || !context_.states().kept().empty()) return false;

  // Each call leaves a slab partly used, so it merges many slabs' worth of partitions.
  Merger merger(context_);
  std::size_t bytes = 0;
  while (bytes < tuning.publish_bytes) {
    Partition claimed(context_, tuning.partition_bits);
    const std::optional<std::size_t> index = claim(claimed);
    if (!index) break;
    bytes += claimed.totals().bytes;
    merger.compact(std::move(claimed), [&](Runs runs) {
      const std::lock_guard lock(mutex_);
      context_.check_running();  // Another thread's failure may have cleared the store.
      merged_bytes_ += put(*index, std::move(runs));
    });
    const std::lock_guard lock(mutex_);
    --merging_;
  }
  return bytes > 0;
}

std::shared_ptr<SharedGroups> StateStore::absorbing_table() const {
  const std::lock_guard lock(mutex_);
  return tables_.size() == 1 && tables_[0]->can_absorb() ? tables_[0] : nullptr;
}

std::shared_ptr<SharedGroups> StateStore::take_table() {
  const std::lock_guard lock(mutex_);
  if (tables_.empty()) return nullptr;
  std::shared_ptr<SharedGroups> table = std::move(tables_.back());
  tables_.pop_back();
  return table;
}

std::size_t StateStore::rows() const {
  const std::lock_guard lock(mutex_);
  std::size_t rows = unpartitioned_.totals().rows;
  for (const auto& table : tables_) rows += table->groups();
  for (const Partition& partition : partitions_) rows += partition.work();
  return rows;
}

std::vector<Partition> StateStore::take_tasks() {
  const std::lock_guard lock(mutex_);
  std::vector<Partition> tasks;
  Partition few(context_, 0, unpartitioned_.totals().rows);
  few.absorb(unpartitioned_);
  if (partitions_.empty()) {
    if (!few.empty()) tasks.push_back(std::move(few));
    return tasks;
  }
  const unsigned bits = context_.tuning().partition_bits;
  const std::size_t groups = groups_ + few.expected_groups;
  std::vector<Partition> parts = Merger(context_).split(std::move(few), bits, router());
  // Partitions that share a task can no longer be told apart by their bits, but can by the next.
  const std::size_t enough = std::min(kTaskGroups, groups / (kTasksPerThread * context_.threads()));
  std::size_t room = context_.tuning().merge_memory_bytes / 4;
  // Kept values are read three times, and should stay in the cache meanwhile.
  if (!context_.states().kept().empty()) room = std::min(room, context_.tuning().small_table_bytes);
  // Partitions by prefix may differ in size.
  const bool is_even = !router_ || !router_->is_by_prefix();
  for (std::size_t p = 0; p < partitions_.size(); ++p) {
    partitions_[p].absorb(parts[p]);
    if (partitions_[p].empty()) continue;
    const double share = is_even ? 1.0 / partitions_.size()
                                 : static_cast<double>(partitions_[p].totals().bytes) /
                                       std::max<std::size_t>(bytes_, 1);
    if (tasks.empty() || tasks.back().expected_groups >= enough ||
        tasks.back().totals().bytes >= room) {
      tasks.emplace_back(context_, bits);
    }
    tasks.back().absorb(partitions_[p]);
    tasks.back().expected_groups += static_cast<std::size_t>(groups * std::min(share, 1.0)) + 1;
  }
  partitions_.clear();
  return tasks;
}

void StateStore::clear() noexcept {
  const std::lock_guard lock(mutex_);
  partitions_.clear();
  unpartitioned_ = Partition(context_);
  tables_.clear();
  bytes_ = unclaimed_ = 0;
}

}  // namespace keyfold::core
