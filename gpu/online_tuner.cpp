#include "gpu/online_tuner.hpp"

#include <list>
#include <mutex>

#include "core/per_process.hpp"
#include "gpu/tuning_key.hpp"

namespace keyfold::gpu {
namespace {

using autotune::Entry;

/// A smaller block times the launches, and not the configuration.
constexpr std::size_t kMinTimedRows = 16384;
/// A table that will outgrow its power of two within this many blocks is only passing through.
constexpr std::size_t kBlocksAhead = 16;
/// Samples are for this many rows, since blocks differ in size.
constexpr double kRowsOfASample = 1e6;
/// Up to this many doublings away, another entry's winner is a better guess than the default.
constexpr int kCloseLog2 = 1;

/// What the cache did not take. Without it, each query on a read-only disk would search anew.
class UnsavedEntries {
 public:
  std::optional<Entry> find(const autotune::TuningCache& cache, const autotune::Key& key) {
    const std::lock_guard lock(mutex_);
    for (const auto& [path, entry] : entries_) {
      if (path == cache.path() && entry.key == key) return entry;
    }
    return std::nullopt;
  }

  /// Writes to the cache, or else keeps the entry here.
  void save(const autotune::TuningCache& cache, const Entry& entry) {
    const bool is_written = cache.save(entry);
    const std::lock_guard lock(mutex_);
    entries_.remove_if([&](const auto& old) { return old.second.key == entry.key; });
    if (!is_written) entries_.emplace_back(cache.path(), entry);
  }

 private:
  std::mutex mutex_;
  std::list<std::pair<std::filesystem::path, Entry>> entries_;
};

}  // namespace

OnlineTuner::OnlineTuner(const DeviceTable::Parts& parts, PassRunner& passes,
                         const Options& options)
    : passes_(passes),
      space_(passes.space()),
      is_on_(options.autotune && !passes.pins().are_complete() && !parts.plan.passes().empty()),
      report_{passes.default_for(0), passes.pins().are_complete() ? "the configuration is pinned"
                                                                  : "the default configuration"} {
  if (is_on_) entry_.key = tuning_key(parts, passes.pins());
}

OnlineTuner::~OnlineTuner() {
  try {
    save();
  } catch (const std::exception&) {
    // Out of memory: the next query repeats these samples.
  }
}

void OnlineTuner::run(const DeviceBlock& block, const DeviceTable& table) {
  if (!is_on_) {
    report_.configuration = passes_.default_for(table.size());
    return passes_.run(block, table, report_.configuration);
  }
  collect();
  turn_to(autotune::log2_of(table.size()));
  const bool is_trial = !entry_.winner && is_worth_timing(block, table.size());
  groups_before_ = table.size();

  if (const auto trial = is_trial ? next_trial(block, table) : std::nullopt) {
    report_ = {*trial, "a trial of the tuner, which has not finished", report_.timed_blocks + 1};
    timing_ = passes_.run_timed(block, table, *trial);
    timed_rows_ = block.rows;
    return;
  }
  std::optional<Choice> choice = best_known();
  if (!choice || !passes_.try_out(block, table, choice->configuration)) {
    choice = {passes_.default_for(table.size()), "the default configuration; none is tuned yet"};
  }
  report_ = {choice->configuration, choice->reason, report_.timed_blocks};
  passes_.run(block, table, choice->configuration);
}

void OnlineTuner::collect() {
  if (!timing_ || !search_) return;
  const double milliseconds = timing_->milliseconds();
  timing_.reset();
  search_->report(milliseconds * kRowsOfASample / timed_rows_);
  if (!search_->next()) save();
}

bool OnlineTuner::is_worth_timing(const DeviceBlock& block, std::size_t groups) const {
  const bool was_drained = groups < groups_before_;
  const std::size_t growth = was_drained ? groups : groups - groups_before_;
  return block.is_full && block.rows >= kMinTimedRows &&
         autotune::log2_of(groups + kBlocksAhead * growth) == entry_.key.log2_groups;
}

void OnlineTuner::turn_to(unsigned log2_groups) {
  if (is_looked_up_ && log2_groups == entry_.key.log2_groups) return;
  save();
  autotune::Key key = entry_.key;
  key.log2_groups = log2_groups;
  entry_ = cache_.find(key).value_or(Entry{key});
  if (entry_.winner && !space_.contains(*entry_.winner)) entry_ = {key};
  if (!entry_.winner)
    entry_ = core::per_process<UnsavedEntries>().find(cache_, key).value_or(entry_);
  nearest_ = entry_.winner ? std::nullopt : cache_.nearest(key);
  is_looked_up_ = true;
}

std::optional<Configuration> OnlineTuner::next_trial(const DeviceBlock& block,
                                                     const DeviceTable& table) {
  if (!search_) {
    const std::optional<Configuration> hint = nearest_ ? nearest_->winner : std::nullopt;
    search_.emplace(space_, passes_.starts(table.size(), hint), entry_.points);
  }
  while (const std::optional<Configuration> trial = search_->next()) {
    if (passes_.try_out(block, table, *trial)) return trial;
    search_->report(std::nullopt);
  }
  save();
  return std::nullopt;
}

std::optional<OnlineTuner::Choice> OnlineTuner::best_known() const {
  if (entry_.winner) return Choice{*entry_.winner, "the tuned configuration"};
  if (const auto best = search_ ? search_->best() : std::nullopt) {
    return Choice{*best, "the best configuration so far; the tuner has not finished"};
  }
  if (!nearest_ || !nearest_->winner || nearest_->key.shape != entry_.key.shape) return {};
  const int distance = static_cast<int>(nearest_->key.log2_groups - entry_.key.log2_groups);
  if (std::abs(distance) > kCloseLog2 || !space_.contains(*nearest_->winner)) return {};
  return Choice{*nearest_->winner, "the configuration tuned for a similar case"};
}

// Moves the search into the entry, and the entry into the cache.
void OnlineTuner::save() {
  if (!search_) return;
  const bool has_ended = !search_->next();
  entry_.winner = has_ended ? search_->best() : std::nullopt;
  entry_.points = has_ended ? std::vector<autotune::Point>() : search_->points();
  search_.reset();
  core::per_process<UnsavedEntries>().save(cache_, entry_);
}

}  // namespace keyfold::gpu
