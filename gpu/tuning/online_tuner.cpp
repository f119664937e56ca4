#include "gpu/tuning/online_tuner.hpp"

#include <list>
#include <mutex>

#include "core/grouping/key_estimate.hpp"
#include "core/per_process.hpp"
#include "gpu/tuning/tuning_key.hpp"

namespace keyfold::gpu {
namespace {

using autotune::Entry;

/// A smaller block times the launches, and not the configuration.
constexpr std::size_t kMinTimedRows = 16384;
/// Winners are found on the host's blocks, whose rows fit a large GPU's L2 cache. On the far larger
/// blocks of input that is on the device, they are slower than the defaults, and a trial costs
/// several times the query.
constexpr std::size_t kMostTunedRows = std::size_t{1} << 23;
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

OnlineTuner::OnlineTuner(const DeviceInfo& device, const DevicePlan& plan, Launcher& launcher,
                         const Options& options)
    : launcher_(launcher),
      space_(launcher.space()),
      is_on_(options.autotune && !launcher.pins().are_complete()),
      report_{launcher.default_for_few_groups(), launcher.pins().are_complete()
                                                     ? "the configuration is pinned"
                                                     : "the default configuration"} {
  if (is_on_) entry_.key = tuning_key(device, plan, launcher.pins());
}

OnlineTuner::~OnlineTuner() {
  try {
    save();
  } catch (const std::exception&) {
    // Out of memory: the next query repeats these samples.
  }
}

void OnlineTuner::run_default(const Work& work) {
  report_.configuration = launcher_.run(work, launcher_.default_for(work));
}

bool OnlineTuner::run(const Work& work, bool may_time) {
  if (!is_on_) {
    run_default(work);
    return false;
  }
  if (work.end - work.first > kMostTunedRows) {
    run_default(work);
    report_.reason = "the default configuration, since the block is too large for the tuner";
    return false;
  }
  if (!timing_) turn_to(autotune::log2_of(work.groups));
  const bool is_trial = may_time && !timing_ && !entry_.winner && is_steady(work);
  if (const auto trial = is_trial ? next_trial(work) : std::nullopt) {
    report_ = {*trial, "a trial of the tuner, which has not finished", report_.timed_blocks + 1};
    timing_ = launcher_.run_timed(work, *trial);
    timed_rows_ = work.end - work.first;
    return true;
  }
  std::optional<Choice> choice = best_known();
  if (!choice || !launcher_.try_out(work, choice->configuration)) {
    choice = {launcher_.default_for(work), "the default configuration; none is tuned yet"};
  }
  report_ = {launcher_.run(work, choice->configuration), choice->reason, report_.timed_blocks};
  return false;
}

void OnlineTuner::collect(bool took_all_rows) {
  const std::optional<Interval> timing = std::exchange(timing_, std::nullopt);
  if (!timing || !search_ || !took_all_rows) return;
  search_->report(timing->milliseconds() * kRowsOfASample / timed_rows_);
  if (!search_->next()) save();
}

bool OnlineTuner::is_steady(const Work& work) const {
  const std::size_t rows = work.end - work.first;
  const DeviceTable& table = *work.table;
  const std::size_t later =
      core::forecast_groups(table.size(), table.rows(), table.rows() + kBlocksAhead * rows);
  return rows >= kMinTimedRows && autotune::log2_of(table.size()) == entry_.key.log2_groups &&
         autotune::log2_of(later) == entry_.key.log2_groups;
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

std::optional<Configuration> OnlineTuner::next_trial(const Work& work) {
  if (!search_) {
    const std::optional<Configuration> hint = nearest_ ? nearest_->winner : std::nullopt;
    search_.emplace(space_, launcher_.starts(work, hint), entry_.points);
  }
  while (const std::optional<Configuration> trial = search_->next()) {
    if (launcher_.try_out(work, *trial)) return trial;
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
