#pragma once

#include <optional>
#include <string_view>

#include "autotune/tuning_cache.hpp"
#include "gpu/pass_runner.hpp"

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
  OnlineTuner(const DeviceTable::Parts& parts, PassRunner& passes, const Options& options);
  OnlineTuner(const OnlineTuner&) = delete;
  OnlineTuner& operator=(const OnlineTuner&) = delete;
  /// Leaves an unfinished search in the cache, also after a query that was cancelled.
  ~OnlineTuner();

  void run(const DeviceBlock& block, const DeviceTable& table);
  /// Waits for the last block that was timed, and tells the search.
  void collect();

  const RunReport& report() const { return report_; }

 private:
  struct Choice {
    Configuration configuration;
    std::string_view reason;
  };

  bool is_worth_timing(const DeviceBlock& block, std::size_t groups) const;
  void turn_to(unsigned log2_groups);
  std::optional<Configuration> next_trial(const DeviceBlock& block, const DeviceTable& table);
  std::optional<Choice> best_known() const;
  void save();

  PassRunner& passes_;
  const autotune::Space space_;
  const bool is_on_;
  const autotune::TuningCache cache_;
  RunReport report_;
  std::size_t groups_before_ = 0;

  // For the present number of groups.
  autotune::Entry entry_;
  bool is_looked_up_ = false;
  std::optional<autotune::Entry> nearest_;
  std::optional<autotune::Search> search_;

  std::optional<Interval> timing_;
  std::size_t timed_rows_ = 0;
};

}  // namespace keyfold::gpu
