#include "dispatch/devices/device_team.hpp"

#include <algorithm>
#include <map>
#include <tuple>

#include "core/fail.hpp"
#include "cpu/cpu_backend.hpp"
#include "dispatch/devices/group_estimate.hpp"
#include "gpu/runtime/registry.hpp"

namespace keyfold::detail {
namespace {

/// One thread fills a block while the other waits for the copy of its own.
constexpr std::size_t kGpuThreads = 2;

}  // namespace

/// A thread's time on the device that has the smallest share of the threads that it can use. Among
/// equals, as all are to a lone thread, it is the one that has had the least time.
class DeviceTeam::Turn {
 public:
  explicit Turn(DeviceTeam& team) : mutex_(team.mutex_) {
    const auto load = [](const Member& member) {
      return std::tuple(static_cast<double>(member.threads) / member.useful_threads,
                        member.time_taken);
    };
    const std::lock_guard lock(mutex_);
    member_ = team.first_;
    for (Member& member : team.members_) {
      if (member.useful_threads == 0) continue;
      if (member_->useful_threads == 0 || load(member) < load(*member_)) member_ = &member;
    }
    ++member_->threads;
  }
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;
  ~Turn() {
    const std::lock_guard lock(mutex_);
    --member_->threads;
    member_->time_taken += Clock::now() - start_;
  }

  Member& member() const { return *member_; }

 private:
  std::mutex& mutex_;
  Member* member_;
  const Clock::time_point start_ = Clock::now();
};

DeviceTeam::DeviceTeam(core::Pipeline& pipeline, const Options& options, const Settings& settings)
    : pipeline_(pipeline),
      context_(pipeline.result().context()),
      options_(options),
      choice_(context_, options, settings),
      is_growing_(choice_.may_grow()) {
  for (const std::string& id : choice_.ids()) {
    if (id == cpu::kDeviceId) {
      add(cpu::make_backend(pipeline, settings.cpu), context_.threads());
      continue;
    }
    try {
      const Member& member = add(make_gpu(id), kGpuThreads);
      if (result_device_ == nullptr) result_device_ = member.gpu;
    } catch (const Error& error) {
      if (choice_.ids().size() == 1) throw;
      core::fail(error.code(), "in the list '{}': {}", options.device, error.what());
    }
  }
}

std::unique_ptr<gpu::DeviceBackend> DeviceTeam::make_gpu(const std::string& id) {
  const Options options = choice_.options_for(id);  // Its refusals need no driver.
  return gpu::make_backend(pipeline_, gpu::open_device(id), options);
}

DeviceTeam::Member& DeviceTeam::add(std::unique_ptr<core::Backend> backend,
                                    std::size_t useful_threads) {
  const std::lock_guard lock(mutex_);
  // One that came after `abandon` would keep its memory.
  if (first_ != nullptr) context_.check_running();
  Member& member = members_.emplace_back();
  member.gpu = dynamic_cast<gpu::DeviceBackend*>(backend.get());
  member.backend = std::move(backend);
  member.useful_threads = useful_threads;
  if (first_ == nullptr) {
    first_ = &member;
  } else if (useful_threads > 0) {
    is_shared_ = true;
  }
  return member;
}

void DeviceTeam::count(Member& member, std::size_t rows) {
  member.rows.fetch_add(rows, std::memory_order_relaxed);
  rows_.fetch_add(rows, std::memory_order_relaxed);
}

std::optional<gpu::DeviceBatch> DeviceTeam::view_pinned(const Batch& batch) const {
  if (!batch || first_->gpu == nullptr || is_shared_) return std::nullopt;
  return first_->gpu->view_pinned(*batch.get());
}

std::size_t DeviceTeam::grow(const core::Morsel& morsel) {
  const core::RowRange& range = morsel.range;
  const std::uint64_t known_rows = rows() + morsel.rows_ahead * morsel.sharers;
  if (!is_growing_ || known_rows < choice_.rows_before_growing()) return 0;
  // The other threads go on meanwhile, unless a GPU could still have all rows. It then writes the
  // result itself, and the host merges nothing.
  const std::unique_lock lock =
      rows() == 0 ? std::unique_lock(joining_) : std::unique_lock(joining_, std::try_to_lock);
  if (!lock || !is_growing_) return 0;
  if (!candidates_) {
    candidates_.emplace(context_.workspace().plan(), [&] {
      return options_.expected_groups ? *options_.expected_groups
                                      : estimate_groups(context_, range, known_rows);
    });
    for (const std::string& text : candidates_->absent) remark(text);
  }
  auto& waiting = candidates_->present;
  std::size_t taken = 0;
  if (!waiting.empty()) {
    const std::string id = waiting.front().id;
    waiting.erase(waiting.begin());
    taken = try_out(id, range);
  }
  is_growing_ = !waiting.empty();
  return taken;
}

std::size_t DeviceTeam::try_out(const std::string& id, const core::RowRange& range) {
  try {
    std::unique_ptr<gpu::DeviceBackend> backend = make_gpu(id);
    const std::size_t taken = backend->prove(range);
    // Its gain was measured with all threads filling its blocks, and none grouping on the CPU.
    Member& member = add(std::move(backend), context_.threads());
    const std::lock_guard lock(mutex_);
    first_->useful_threads = 0;
    count(member, taken);
    return taken;
  } catch (const Error& error) {
    // The CPU takes the same rows, and so meets any error that was not the device's.
    remark(fmt::format("{} was dropped: {}", id, error.what()));
    return 0;
  }
}

void DeviceTeam::remark(std::string text) {
  const std::lock_guard lock(mutex_);
  remarks_.push_back(std::move(text));
}

DeviceTeam::Member& DeviceTeam::callers_device(const std::shared_ptr<gpu::Device>& device) {
  const std::lock_guard lock(joining_);  // Nor can a member come while it is held.
  const auto found = std::ranges::find_if(members_, [&](const Member& member) {
    return member.gpu != nullptr && member.gpu->device() == device;
  });
  Member& member =
      found != members_.end()
          ? *found
          : add(gpu::make_backend(pipeline_, device, choice_.options_for(device->info().id)), 0);
  if (!std::exchange(has_input_on_device_, true)) result_device_ = member.gpu;
  return member;
}

void DeviceTeam::describe(Stats& stats) const {
  const std::lock_guard lock(mutex_);
  std::multimap<std::uint64_t, const core::Backend*> by_rows;
  for (const Member& member : members_) by_rows.emplace(member.rows, member.backend.get());
  const bool has_several_at_work = by_rows.size() - by_rows.count(0) > 1;

  // The device with the most rows has the last word, and the first reason.
  std::string reasons;
  for (const auto& [rows, backend] : by_rows) {
    stats.rows += rows;
    stats.rows_by_device[std::string(backend->device_id())] += rows;
    backend->describe(stats);
    if (!has_several_at_work || rows == 0) continue;
    reasons = fmt::format("{}: {}{}{}", backend->device_id(), stats.reason,
                          reasons.empty() ? "" : "; ", reasons);
  }
  if (has_several_at_work) stats.reason = reasons;
  for (const std::string& text : remarks_) stats.reason += "; " + text;
  if (options_.strategy != "auto") stats.strategy = options_.strategy;
}

// No sink is open, so no member can come.
std::unique_ptr<gpu::FinishedGroups> DeviceTeam::finish() {
  std::unique_ptr<gpu::FinishedGroups> finished;
  for (const Member& member : members_) {
    const bool is_alone = member.gpu != nullptr && member.rows > 0 && member.rows == rows();
    if (is_alone && (!options_.result_on_device || member.gpu == result_device_)) {
      finished = member.gpu->finish_alone();
    } else {
      member.backend->finish();
    }
  }
  return finished;
}

void DeviceTeam::abandon() noexcept {
  const std::lock_guard lock(mutex_);
  for (const Member& member : members_) member.backend->abandon();
}

DeviceTeam::Sink::Sink(DeviceTeam& team) : team_(team) { sink_on(*team.first_); }

core::BackendSink& DeviceTeam::Sink::sink_on(Member& member) {
  for (const auto& [owner, sink] : sinks_) {
    if (owner == &member) return *sink;
  }
  return *sinks_.emplace_back(&member, member.backend->make_sink()).second;
}

void DeviceTeam::Sink::consume(core::Morsel morsel) {
  const std::size_t taken = morsel.is_repeat ? 0 : team_.grow(morsel);
  morsel.range.first += taken;
  morsel.range.rows -= taken;

  std::optional<Turn> turn;
  Member& member = team_.is_shared_ ? turn.emplace(team_).member() : *team_.first_;
  sink_on(member).consume(morsel);
  if (!morsel.is_repeat) team_.count(member, morsel.range.rows);
}

std::size_t DeviceTeam::Sink::consume(const gpu::DeviceBatch& batch, std::size_t first) {
  Member& member = team_.callers_device(batch.device());
  const std::size_t taken = member.gpu->consume(batch, first);
  team_.count(member, taken);
  return taken;
}

// Only a buffer tells which OpenCL context is meant.
void DeviceTeam::Sink::note_device_of(const ArrowDeviceArray& batch) {
  if (!team_.options_.result_on_device || batch.device_type == ARROW_DEVICE_OPENCL) return;
  team_.callers_device(gpu::open_device(batch.device_type, batch.device_id));
}

void DeviceTeam::Sink::close() {
  for (const auto& [member, sink] : sinks_) sink->close();
}

}  // namespace keyfold::detail
