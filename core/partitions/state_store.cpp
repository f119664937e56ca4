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

StateStore::StateStore(const Context& context) : context_(context), loose_(context) {
  for (const auto& refinement : context.refinements()) {
    refinements_.push_back(std::make_unique<StateStore>(*refinement));
    refinements_.back()->router_ = std::make_unique<PairRouter>(*refinement);
  }
}

StateStore& StateStore::add_packed(std::shared_ptr<const KeyPacking> packing) {
  const std::lock_guard lock(mutex_);
  context_.check_running();
  packed_context_ = context_.with_keys(packing->layout());
  packed_ = std::make_unique<StateStore>(*packed_context_);
  packed_->before_early_merge_ = before_early_merge_;
  packing_ = std::move(packing);
  packed_->twin_ = this;
  twin_ = packed_.get();
  return *packed_;
}

StateStore* StateStore::packed() const {
  const std::lock_guard lock(mutex_);
  return packed_.get();
}

std::shared_ptr<const KeyPacking> StateStore::take_packing() {
  const std::lock_guard lock(mutex_);
  return std::move(packing_);
}

template <typename Visit>
void StateStore::for_each_other(const Visit& visit) const {
  for (const auto& refinement : refinements_) visit(*refinement);
  if (StateStore* store = packed()) visit(*store);
}

void StateStore::add(std::vector<Runs> partitions, const DistinctSketch& sketch) {
  const std::lock_guard lock(mutex_);
  while (partitions_.size() < partitions.size()) partitions_.emplace_back(context_);
  for (std::size_t p = 0; p < partitions.size(); ++p) put(p, std::move(partitions[p]));
  sketch_.merge(sketch);
}

Partition StateStore::add_loose(Runs runs) {
  const Tuning& tuning = context_.tuning();
  const std::lock_guard lock(mutex_);
  loose_.add(std::move(runs));
  // Twice what the planned sinks can leave. An engine may also make a sink for each small task.
  const std::size_t sinks = 2 * context_.threads();
  const Partition::Totals& totals = loose_.totals();
  const bool is_few = totals.runs <= std::max(sinks, kMaxLooseRuns) &&
                      totals.rows <= sinks * tuning.unpartitioned_groups &&
                      totals.bytes <= sinks * tuning.large_table_bytes / 4;
  Partition refused(context_);
  if (!is_few) refused.absorb(loose_);
  return refused;
}

void StateStore::add_table(std::shared_ptr<SharedGroups> table) {
  const std::lock_guard lock(mutex_);
  if (table->groups() > 0) tables_.push_back(std::move(table));
}

std::size_t StateStore::put(std::size_t index, Runs runs) {
  std::size_t bytes = 0;
  for (const Run& run : runs) bytes += run.format.is_item() ? 0 : run.bytes();
  bytes_ += bytes;
  partitions_[index].add(std::move(runs));
  return bytes;
}

bool StateStore::is_running_out() const {
  const std::size_t bytes = bytes_ + (twin_ == nullptr ? 0 : twin_->bytes_.load());
  return context_.spill_folder() == nullptr && bytes > context_.limit() / 2;
}

// Long strings are left out of the estimate, since those of repeated keys may be of any length.
bool StateStore::may_be_mostly_repeats() const {
  if (bytes_ < context_.tuning().early_merge_bytes) return false;
  const Plan& plan = context_.plan();
  const std::size_t group_bytes =
      (plan.keys().lean_words + plan.states().hot_words()) * sizeof(Word);
  const std::size_t merged = std::max(merged_bytes_, sketch_.estimate() * group_bytes);
  // Near the limit a smaller gain is worth having, if it avoids an error or all spilling.
  if (is_running_out()) return bytes_ > merged + merged / 4;
  const std::size_t room = context_.limit() / 2;
  if (bytes_ > room && merged < room / 2) return true;
  return bytes_ > kRepeatFactor * merged;
}

std::optional<StateStore::Claim> StateStore::claim() {
  const std::lock_guard lock(mutex_);
  while (unclaimed_ > 0) {
    const std::size_t index = partitions_.size() - unclaimed_--;
    const std::size_t groups = sketch_.estimate() / partitions_.size() + 1;
    const Partition::Totals totals = partitions_[index].totals();
    if (totals.rows < groups + groups / 4 && !merges_all_) {
      merged_bytes_ += totals.bytes;  // It is hardly repeats at all.
      continue;
    }
    Claim claimed{index, Partition(context_, context_.tuning().partition_bits, groups),
                  before_early_merge_};
    claimed.partition.absorb(partitions_[index]);
    partitions_[index].lists = std::exchange(claimed.partition.lists, {});
    bytes_ -= totals.bytes;
    return claimed;
  }
  return {};
}

void StateStore::on_early_merge(const std::function<void()>& hook) {
  for_each_other([&](StateStore& other) { other.on_early_merge(hook); });
  const std::lock_guard lock(mutex_);
  before_early_merge_ = hook;
}

// Once every thread has met a misfit, nothing else would start a merge of the packed store.
void StateStore::merge_early() {
  if (StateStore* store = packed()) store->merge_early();
  {
    const std::lock_guard lock(mutex_);
    if (unclaimed_ == 0) {
      if (!may_be_mostly_repeats()) return;
      context_.count(Event::early_merge);
      unclaimed_ = partitions_.size();
      merged_bytes_ = 0;
      merges_all_ = is_running_out();
    }
  }
  merge_claims();
}

void StateStore::help_merge() {
  merge_claims();
  for_each_other([](StateStore& other) { other.merge_claims(); });
}

void StateStore::merge_claims() {
  Merger merger(context_);
  while (std::optional<Claim> claimed = claim()) {
    if (claimed->hook) claimed->hook();
    merger.compact(std::move(claimed->partition), [&](Runs runs) {
      const std::lock_guard lock(mutex_);
      if (partitions_.empty()) return;  // The aggregation has failed.
      merged_bytes_ += put(claimed->index, std::move(runs));
    });
  }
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
  std::size_t rows = loose_.totals().rows;
  for (const auto& table : tables_) rows += table->groups();
  for (const Partition& partition : partitions_)
    rows += partition.totals().rows + partition.item_totals().rows;
  return rows;
}

std::vector<Partition> StateStore::take_tasks() {
  const std::lock_guard lock(mutex_);
  std::vector<Partition> tasks;
  Partition loose(context_, 0, loose_.totals().rows);
  loose.absorb(loose_);
  if (partitions_.empty()) {
    if (!loose.empty()) tasks.push_back(std::move(loose));
    return tasks;
  }
  const unsigned bits = context_.tuning().partition_bits;
  const std::size_t groups = sketch_.estimate() + loose.expected_groups;
  std::vector<Partition> loose_parts = Merger(context_).split(std::move(loose), bits, router());
  // Partitions that share a task can no longer be told apart by their bits, but can by the next.
  const std::size_t enough = std::min(kTaskGroups, groups / (kTasksPerThread * context_.threads()));
  const std::size_t room = context_.tuning().merge_memory_bytes / 4;
  // Partitions by key alone may differ in size.
  const bool is_even = router_ == nullptr || !router_->is_by_key();
  for (std::size_t p = 0; p < partitions_.size(); ++p) {
    partitions_[p].absorb(loose_parts[p]);
    if (partitions_[p].empty()) continue;
    const double share = is_even ? 1.0 / partitions_.size()
                                 : static_cast<double>(partitions_[p].totals().bytes) /
                                       std::max<std::size_t>(bytes_, 1);
    if (tasks.empty() || tasks.back().expected_groups >= enough ||
        tasks.back().totals().bytes + tasks.back().item_totals().bytes >= room) {
      tasks.emplace_back(context_, bits);
    }
    tasks.back().absorb(partitions_[p]);
    tasks.back().expected_groups += static_cast<std::size_t>(groups * std::min(share, 1.0)) + 1;
  }
  partitions_.clear();
  return tasks;
}

void StateStore::clear() noexcept {
  for_each_other([](StateStore& other) { other.clear(); });
  const std::lock_guard lock(mutex_);
  partitions_.clear();
  loose_ = Partition(context_);
  tables_.clear();
  packing_.reset();
  bytes_ = unclaimed_ = 0;
}

}  // namespace keyfold::core
