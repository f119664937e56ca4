#pragma once

#include <optional>
#include <string_view>

#include "autotune/tuning_cache.hpp"
#include "gpu/grouping/launcher.hpp"

namespace keyfold::gpu {

/// How the blocks so far were aggregated.
struct RunReport {
  Configuration configuration;  ///< Of the last one.
  std::string_view reason;
  std::uint64_t timed_blocks = 0;
};

/// Aggregates each block in the best configuration known for the groups so far. While none is
/// known, it searches on the blocks themselves, so each sample is work that had to be done anyway.
/// For one thread at a time.
class OnlineTuner {
 public:
  OnlineTuner(const DeviceInfo& device, const DevicePlan& plan, Launcher& launcher,
              const Options& options);
  OnlineTuner(const OnlineTuner&) = delete;
  OnlineTuner& operator=(const OnlineTuner&) = delete;
  /// Leaves an unfinished search in the cache, also after a query that was cancelled.
  ~OnlineTuner();

  /// Returns whether it times this launch, which it may do only if `may_time`. One launch is timed
  /// at a time.
  bool run(const Work& work, bool may_time);
  /// For the first rows, before anything is known of the groups.
  void run_default(const Work& work);
  /// Call it when the timed launch is over. Its time counts only if it deferred no rows.
  void collect(bool took_all_rows);

  const RunReport& report() const { return report_; }

 private:
  struct Choice {
    Configuration configuration;
    std::string_view reason;
  };

  bool is_steady(const Work& work) const;
  void turn_to(unsigned log2_groups);
  std::optional<Configuration> next_trial(const Work& work);
  std::optional<Choice> best_known() const;
  void save();

  Launcher& launcher_;
  const autotune::Space space_;
  const bool is_on_;
  const autotune::TuningCache cache_;
  RunReport report_;

  // For the present number of groups.
  autotune::Entry entry_;
  bool is_looked_up_ = false;
  std::optional<autotune::Entry> nearest_;
  std::optional<autotune::Search> search_;

  std::optional<Interval> timing_;
  std::size_t timed_rows_ = 0;
};

}  // namespace keyfold::gpu
