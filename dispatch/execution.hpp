#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "core/fail.hpp"
#include "core/pipeline/result_queue.hpp"
#include "dispatch/devices/device_team.hpp"
#include "dispatch/early/early_groups.hpp"
#include "dispatch/group_source.hpp"
#include "dispatch/progress_reporter.hpp"
#include "dispatch/resources.hpp"
#include "dispatch/result_data.hpp"
#include "keyfold/error.hpp"
#include "keyfold/options.hpp"
#include "keyfold/result.hpp"

namespace keyfold::detail {

enum class Purpose {
  groups,
  group_ids,
  early_groups,  ///< For a query and options for which `EarlyGroups::are_given`.
};

/// One aggregation from its schema to its last batch, behind all public handles. The first error
/// ends it: its memory is freed, and every later call throws that error. Thread-safe.
class Execution final : public GroupSource {
 public:
  /// Checks the query and the options.
  static std::shared_ptr<Execution> create(const ArrowSchema& schema, const Query& query,
                                           const Options& options, Threads threads,
                                           Purpose purpose = Purpose::groups);
  Execution(const ArrowSchema& schema, const Query& query, const Options& options, Threads threads,
            Purpose purpose);
  /// A piece of `whole`, as early_groups.hpp describes.
  Execution(const Execution& whole, core::Plan plan, core::Resources resources, bool streams);

  /// The result grouping's context.
  const core::Context& context() const { return context_; }
  const DeviceTeam& devices() const { return devices_; }
  const core::Resources& resources() const { return resources_; }
  /// Null unless it has `Purpose::early_groups`.
  EarlyGroups* early_groups() const { return early_groups_.get(); }
  ProgressReporter& reporter() { return reporter_; }
  const std::vector<core::NamedType>& columns() const override { return pipeline_.plan().output(); }
  Stats stats() const override;
  Progress progress() const override;

  /// Runs `body`, unless the execution has failed. What it throws fails the execution.
  template <typename Body>
  auto guard(const Body& body) {
    try {
      context_.check_running();
      return body();
    } catch (...) {
      fail_with_current_error();
      if (core::is_thread_exiting()) throw;
    }
    throw_failure();
  }
  /// The same for a thread with no caller to throw to. False if the execution has failed.
  template <typename Body>
  bool guard_quietly(const Body& body) noexcept {
    try {
      context_.check_running();
      body();
      return true;
    } catch (...) {
      fail_with_current_error();
    }
    return false;
  }
  void cancel() noexcept { pipeline_.workspace().stop(); }

  /// A sink calls the first before it holds anything, and the second once it holds nothing.
  void sink_opened();
  void sink_gone() noexcept;
  std::unique_ptr<DeviceTeam::Sink> make_sink() {
    return std::make_unique<DeviceTeam::Sink>(devices_);
  }
  /// Merges some partitions, if the stores have grown to be mostly repeats. A thread calls this
  /// until it returns false before each morsel, and so the last morsel leaves all merging to the
  /// end.
  bool merge_early() const { return pipeline_.merge_early(); }
  /// For a streaming piece: the groups that have ended since the last call.
  std::vector<core::SharedBatch> take_streamed() { return pipeline_.output().take_early(); }
  /// As `Aggregation::take_ready`.
  std::optional<Batch> take_ready();

  /// Ends the input.
  void finish();

  std::optional<Batch> next() override;
  std::shared_ptr<ResultData> collect() override;

 private:
  using Clock = std::chrono::steady_clock;

  void fail_with_current_error() noexcept;
  [[noreturn]] void throw_failure() const;
  /// Works on each thread until about `enough_bytes` of batches are ready. The calling one
  /// runs `after_task` after each of its tasks.
  void merge(std::size_t enough_bytes, const std::function<void()>& after_task);
  /// Waits until there is a batch or a task. False at the end.
  bool has_more();
  core::SharedBatch pop();
  /// Null at the end.
  core::SharedBatch next_batch();
  /// Without the statistics.
  std::shared_ptr<ResultData> remaining_groups();
  std::vector<core::SharedBatch> remaining_batches();

  const Clock::time_point start_ = Clock::now();
  const Threads threads_;
  const Options options_;
  const Settings settings_;
  const core::Resources resources_;
  core::Pipeline pipeline_;
  const core::Context& context_;
  DeviceTeam devices_;
  ProgressReporter reporter_;
  const std::unique_ptr<EarlyGroups> early_groups_;
  std::atomic<std::uint64_t> groups_ = 0;
  std::atomic<bool> has_merged_all_ = false;
  std::atomic<double> input_seconds_ = 0;
  std::atomic<double> merge_seconds_ = 0;

  mutable std::mutex mutex_;
  std::optional<Error> failure_;
  std::size_t open_sinks_ = 0;
  bool is_finished_ = false;
  // Once the input has ended, one of these has the groups.
  std::unique_ptr<core::ResultQueue> results_;
  std::unique_ptr<gpu::FinishedGroups> finished_on_device_;
};

}  // namespace keyfold::detail
