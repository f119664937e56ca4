#include "core/partitions/state_store.hpp"

#include <algorithm>

#include "core/partitions/merger.hpp"

namespace keyfold::core {
namespace {

/// Merging once the store is this many times its merged size rereads a third as much as it reads.
constexpr std::size_t kRepeatFactor = 4;
/// A task should give an output batch of useful size, and each thread should get several.
constexpr std::size_t kTaskGroups = 8192;
constexpr std::size_t kTasksPerThread = 4;
/// However few its rows, a run holds a slab of a few KiB.
constexpr std::size_t kMaxLooseRuns = 128;

}  // namespace

void StateStore::add(std::vector<Partition> partitions, const DistinctSketch& sketch) {
  const std::lock_guard lock(mutex_);
  partitions_.resize(partitions.size());
  for (std::size_t p = 0; p < partitions.size(); ++p) put(p, partitions[p]);
  sketch_.merge(sketch);
}

Partition StateStore::add_loose(Partition loose) {
  const Tuning& tuning = context_.tuning();
  const std::lock_guard lock(mutex_);
  loose_.take_runs_of(loose);
  // Twice what the planned sinks can leave. An engine may also make a sink for each small task.
  const std::size_t sinks = 2 * context_.threads();
  const bool is_few = loose_.runs.size() <= std::max(sinks, kMaxLooseRuns) &&
                      loose_.rows() <= sinks * tuning.unpartitioned_groups &&
                      loose_.bytes() <= sinks * tuning.large_table_bytes / 4;
  return is_few ? Partition{} : std::exchange(loose_, {});
}

void StateStore::put(std::size_t index, Partition& partition) {
  bytes_ += partition.bytes();
  partitions_[index].take_runs_of(partition);
}

bool StateStore::is_tight() const { return bytes_ > context_.budget().limit() / 2; }

// Long strings are left out of the estimate, since those of repeated keys may be of any length.
bool StateStore::may_be_mostly_repeats() const {
  if (bytes_ < context_.tuning().early_merge_bytes) return false;
  const Plan& plan = context_.plan();
  const std::size_t group_bytes =
      (plan.keys().lean_words + plan.states().hot_words()) * sizeof(Word);
  const std::size_t merged = std::max(merged_bytes_, sketch_.estimate() * group_bytes);
  // Near the limit, a smaller gain is worth having.
  return bytes_ > (is_tight() ? merged + merged / 4 : kRepeatFactor * merged);
}

std::optional<std::size_t> StateStore::claim(Partition& claimed) {
  const std::lock_guard lock(mutex_);
  while (unclaimed_ > 0) {
    const std::size_t index = partitions_.size() - unclaimed_--;
    const std::size_t groups = sketch_.estimate() / partitions_.size() + 1;
    if (partitions_[index].rows() < groups + groups / 4 && !merges_all_) {
      merged_bytes_ += partitions_[index].bytes();  // It is hardly repeats at all.
      continue;
    }
    claimed = {{}, context_.tuning().partition_bits, groups};
    claimed.take_runs_of(partitions_[index]);
    bytes_ -= claimed.bytes();
    return index;
  }
  return {};
}

void StateStore::on_early_merge(std::function<void()> call_for_help) {
  const std::lock_guard lock(mutex_);
  call_for_help_ = std::move(call_for_help);
}

void StateStore::merge_early() {
  std::function<void()> call_for_help;
  {
    const std::lock_guard lock(mutex_);
    if (unclaimed_ == 0) {
      if (!may_be_mostly_repeats()) return;
      context_.tuning().record(Event::early_merge);
      unclaimed_ = partitions_.size();
      merged_bytes_ = 0;
      merges_all_ = is_tight();
    }
    call_for_help = call_for_help_;
  }
  if (call_for_help) call_for_help();
  help_merge();
}

void StateStore::help_merge() {
  Merger merger(context_);
  Partition partition;
  while (const std::optional<std::size_t> index = claim(partition)) {
    Partition compacted = merger.compact(std::exchange(partition, {}));
    const std::lock_guard lock(mutex_);
    if (partitions_.empty()) return;  // The aggregation has failed.
    merged_bytes_ += compacted.bytes();
    put(*index, compacted);
  }
}

std::vector<Partition> StateStore::take_tasks() {
  const std::lock_guard lock(mutex_);
  std::vector<Partition> tasks;
  loose_.expected_groups = loose_.rows();
  if (partitions_.empty()) {
    if (!loose_.runs.empty()) tasks.push_back(std::exchange(loose_, {}));
    return tasks;
  }

  const unsigned bits = context_.tuning().partition_bits;
  const std::size_t groups = sketch_.estimate() + loose_.expected_groups;
  std::vector<Partition> loose = Merger(context_).split(std::exchange(loose_, {}), bits);
  const std::size_t enough = std::min(kTaskGroups, groups / (kTasksPerThread * context_.threads()));
  for (std::size_t p = 0; p < partitions_.size(); ++p) {
    partitions_[p].take_runs_of(loose[p]);
    if (partitions_[p].runs.empty()) continue;
    if (tasks.empty() || tasks.back().expected_groups >= enough) tasks.push_back({{}, bits, 0});
    tasks.back().take_runs_of(partitions_[p]);
    tasks.back().expected_groups += groups / partitions_.size() + 1;
  }
  partitions_.clear();
  return tasks;
}

void StateStore::clear() noexcept {
  const std::lock_guard lock(mutex_);
  partitions_.clear();
  loose_ = {};
  bytes_ = unclaimed_ = 0;
}

}  // namespace keyfold::core
