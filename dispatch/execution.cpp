#include "dispatch/execution.hpp"

#include <algorithm>
#include <limits>

#include "core/fail.hpp"
#include "dispatch/thread_team.hpp"

namespace keyfold::detail {

using core::fail;

namespace {

double seconds_since(std::chrono::steady_clock::time_point start) {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

Settings settings_for(const Options& options, Purpose purpose) {
  Settings settings(options);
  settings.plan.tells_groups_of_rows = purpose == Purpose::group_ids;
  return settings;
}

/// The whole aggregation reports the progress, and no GPU joins a piece.
Options options_of_piece(Options options) {
  options.device = cpu::kDeviceId;
  options.on_progress = nullptr;
  return options;
}

Settings settings_of_piece(Settings settings, bool streams) {
  settings.cpu.has_sorted_input = streams;
  return settings;
}

}  // namespace

std::shared_ptr<Execution> Execution::create(const ArrowSchema& schema, const Query& query,
                                             const Options& options, Threads threads,
                                             Purpose purpose) {
  return core::with_errors(
      [&] { return std::make_shared<Execution>(schema, query, options, threads, purpose); });
}

Execution::Execution(const ArrowSchema& schema, const Query& query, const Options& options,
                     Threads threads, Purpose purpose)
    : threads_(threads),
      options_(options),
      settings_(settings_for(options, purpose)),
      resources_(resources_for(options, settings_, threads)),
      pipeline_(core::Plan(schema, query, settings_.plan), resources_),
      context_(pipeline_.result().context()),
      devices_(pipeline_, options_, settings_),
      reporter_(options_, [this] { return progress(); }),
      early_groups_(purpose == Purpose::early_groups
                        ? std::make_unique<EarlyGroups>(schema, query, options, settings_.plan)
                        : nullptr) {}

Execution::Execution(const Execution& whole, core::Plan plan, core::Resources resources,
                     bool streams)
    : threads_(Threads::callers),
      options_(options_of_piece(whole.options_)),
      settings_(settings_of_piece(whole.settings_, streams)),
      resources_(std::move(resources)),
      pipeline_(std::move(plan), resources_),
      context_(pipeline_.result().context()),
      devices_(pipeline_, options_, settings_),
      reporter_(options_, [this] { return progress(); }) {}

Stats Execution::stats() const {
  Stats stats;
  stats.groups = groups_;
  stats.peak_memory = context_.budget().peak();
  if (const core::SpillFolder* folder = context_.spill_folder()) {
    stats.spilled_bytes = folder->written();
  }
  for (std::size_t i = 0; i < core::kEventCount; ++i) {
    const auto event = static_cast<core::Event>(i);
    std::uint64_t count = 0;
    // A grouping that was appended shares the result grouping's counters.
    for (std::size_t grouping = 0; grouping < pipeline_.plan().groupings().size(); ++grouping) {
      count += pipeline_.store(grouping).context().counters()[event];
    }
    if (count > 0) stats.counters.emplace(core::kEventNames[i], count);
  }
  const double input = input_seconds_ > 0 ? input_seconds_.load() : seconds_since(start_);
  stats.seconds = {{"input", input}, {"merge", merge_seconds_}};
  devices_.describe(stats);
  if (early_groups_ != nullptr) early_groups_->describe(stats);
  return stats;
}

Progress Execution::progress() const {
  const std::uint64_t rows = devices_.rows() + (early_groups_ ? early_groups_->rows() : 0);
  const std::lock_guard lock(mutex_);
  if (finished_on_device_ != nullptr) return {rows, true, 1};
  Progress progress{.rows = rows, .has_all_rows = results_ != nullptr};
  if (progress.has_all_rows) progress.merged = has_merged_all_ ? 1 : results_->merged();
  return progress;
}

void Execution::fail_with_current_error() noexcept {
  const std::lock_guard lock(mutex_);
  if (!failure_) failure_ = core::current_error();
  cancel();
  devices_.abandon();
  pipeline_.clear();
  if (early_groups_ != nullptr) early_groups_->clear();
  if (results_ != nullptr) results_->clear();
  if (finished_on_device_ != nullptr) finished_on_device_->clear();
  context_.budget().stop_reuse();
}

void Execution::throw_failure() const {
  const std::lock_guard lock(mutex_);
  throw Error(*failure_);
}

void Execution::sink_opened() {
  guard([] {});
  const std::lock_guard lock(mutex_);
  if (is_finished_) fail(ErrorCode::invalid_argument, "no sink can be made after finish()");
  ++open_sinks_;
}

void Execution::sink_gone() noexcept {
  const std::lock_guard lock(mutex_);
  --open_sinks_;
}

void Execution::finish() {
  guard([] {});
  {
    const std::lock_guard lock(mutex_);
    if (is_finished_) fail(ErrorCode::invalid_argument, "finish() can be called only once");
    if (open_sinks_ > 0) {
      fail(ErrorCode::invalid_argument, "finish() found {} open sink(s); close each one first",
           open_sinks_);
    }
    is_finished_ = true;
  }
  guard([&] {
    std::unique_ptr<gpu::FinishedGroups> finished = devices_.finish();
    if (finished == nullptr) pipeline_.end_input();
    input_seconds_ = seconds_since(start_);
    auto results = finished == nullptr ? std::make_unique<core::ResultQueue>(pipeline_) : nullptr;
    const std::lock_guard lock(mutex_);
    results_ = std::move(results);
    finished_on_device_ = std::move(finished);
  });
}

void Execution::merge(std::size_t enough_bytes, const std::function<void()>& after_task) {
  const auto work = [this, enough_bytes](const auto& then) {
    guard_quietly([&] {
      while (results_->work(enough_bytes)) then();
    });
  };
  ThreadTeam team(context_.threads());
  if (threads_ == Threads::ours) {
    const std::size_t useful = results_->rows_to_merge() / context_.tuning().parallel_rows + 1;
    for (std::size_t i = 1; i < std::min(useful, context_.threads()); ++i) {
      team.start([work] { work([] {}); });
    }
  }
  work(after_task);
}

bool Execution::has_more() {
  if (results_ != nullptr && results_->wait()) return true;
  context_.check_running();  // A failure also empties the queue, and must not look like the end.
  has_merged_all_ = true;
  return false;
}

core::SharedBatch Execution::pop() {
  core::SharedBatch batch = early_groups_ != nullptr ? early_groups_->pop() : nullptr;
  if (batch == nullptr) batch = results_ != nullptr ? results_->pop() : finished_on_device_->next();
  if (batch != nullptr) groups_ += batch->rows;
  return batch;
}

std::optional<Batch> Execution::take_ready() {
  return guard([&]() -> std::optional<Batch> {
    const core::SharedBatch batch = early_groups_ != nullptr ? early_groups_->pop() : nullptr;
    if (batch == nullptr) return {};
    groups_ += batch->rows;
    return core::export_batch(batch);
  });
}

core::SharedBatch Execution::next_batch() {
  return guard([&] {
    const Clock::time_point start = Clock::now();
    ProgressReporter::Call call(reporter_);
    core::SharedBatch batch = pop();
    // Our threads work in rounds, which must be long enough to even out. The caller's need not.
    const std::size_t enough = threads_ == Threads::ours ? context_.tuning().ready_bytes : 1;
    for (; batch == nullptr && has_more(); batch = pop()) merge(enough, [&] { call.poll(); });
    merge_seconds_ += seconds_since(start);
    return batch;
  });
}

std::optional<Batch> Execution::next() {
  const core::SharedBatch batch = next_batch();
  if (batch == nullptr) return {};
  return guard([&] { return core::export_batch(batch); });
}

std::shared_ptr<ResultData> Execution::collect() {
  return guard([&] {
    std::shared_ptr<ResultData> data = remaining_groups();
    data->stats = stats();
    return data;
  });
}

std::vector<core::SharedBatch> Execution::remaining_batches() {
  ProgressReporter::Call call(reporter_);
  std::vector<core::SharedBatch> batches;
  const auto gather = [&] {
    while (core::SharedBatch batch = pop()) batches.push_back(std::move(batch));
  };
  if (finished_on_device_ != nullptr) finished_on_device_->download_rest();
  for (gather(); has_more(); gather()) {
    merge(std::numeric_limits<std::size_t>::max(), [&] {
      gather();
      call.poll();
    });
  }
  return batches;
}

std::shared_ptr<ResultData> Execution::remaining_groups() {
  return guard([&] {
    const Clock::time_point start = Clock::now();
    const bool stays = options_.result_on_device && devices_.result_device() != nullptr;
    if (auto whole = stays && finished_on_device_ ? finished_on_device_->take_whole() : nullptr) {
      groups_ += whole->rows;
      return std::make_shared<ResultData>(columns(), std::move(whole));
    }
    std::vector<core::SharedBatch> batches = remaining_batches();
    merge_seconds_ += seconds_since(start);
    if (!stays) return std::make_shared<ResultData>(columns(), std::move(batches));
    auto uploaded = devices_.result_device()->upload(batches);
    return std::make_shared<ResultData>(columns(), std::move(uploaded), std::move(batches));
  });
}

}  // namespace keyfold::detail
