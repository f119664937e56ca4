#pragma once

#include <atomic>
#include <chrono>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "core/backend.hpp"
#include "core/pipeline/pipeline.hpp"
#include "dispatch/devices/device_choice.hpp"
#include "gpu/gpu_backend.hpp"
#include "gpu/tuning/faster_devices.hpp"

namespace keyfold::detail {

/// The devices of one aggregation, which all leave their states in its stores. No device has a
/// thread of its own: each morsel goes, with the thread that brings it, to the one that is least
/// busy. So each takes rows at its own pace. It outlives its sinks. Thread-safe.
class DeviceTeam {
 public:
  class Sink;

  DeviceTeam(core::Pipeline& pipeline, const Options& options, const Settings& settings);

  const DeviceChoice& choice() const { return choice_; }
  /// The rows that the devices have taken.
  std::uint64_t rows() const { return rows_.load(std::memory_order_relaxed); }
  /// Sets the rows, and what the back ends say.
  void describe(Stats& stats) const;

  /// A view of a batch in host memory, if the team is one GPU that should read it in place.
  std::optional<gpu::DeviceBatch> view_pinned(const Batch& batch) const;

  /// As a back end's, except that a GPU that has had all rows may give the result itself.
  std::unique_ptr<gpu::FinishedGroups> finish();
  void abandon() noexcept;
  /// After `finish`, the GPU that the input was on, or else the first that was named. May be null.
  gpu::DeviceBackend* result_device() const { return result_device_; }

 private:
  using Clock = std::chrono::steady_clock;

  struct Member {
    std::unique_ptr<core::Backend> backend;
    gpu::DeviceBackend* gpu = nullptr;  ///< The same, unless it is the CPU's.
    /// The threads that it has use for. 0 if it takes no input of the host's.
    std::size_t useful_threads = 0;
    std::size_t threads = 0;
    Clock::duration time_taken{};
    std::atomic<std::uint64_t> rows = 0;
  };
  class Turn;

  Member& add(std::unique_ptr<core::Backend> backend, std::size_t useful_threads);
  std::unique_ptr<gpu::DeviceBackend> make_gpu(const std::string& id);
  void count(Member& member, std::size_t rows);
  /// Under "auto", lets the next GPU that gains try the first rows. Returns the rows taken.
  std::size_t grow(const core::Morsel& morsel);
  /// Adds the GPU if it can take some of the first rows. Returns how many it took.
  std::size_t try_out(const std::string& id, const core::RowRange& range);
  void remark(std::string text);
  /// The member in a caller's context.
  Member& callers_device(const std::shared_ptr<gpu::Device>& device);

  core::Pipeline& pipeline_;
  const core::Context& context_;
  const Options& options_;
  const DeviceChoice choice_;
  std::atomic<std::uint64_t> rows_ = 0;
  std::atomic<bool> is_shared_ = false;
  std::atomic<bool> is_growing_;

  mutable std::mutex mutex_;
  std::list<Member> members_;
  Member* first_ = nullptr;
  std::vector<std::string> remarks_;

  std::mutex joining_;  // Held while a device is set up, which may take seconds.
  std::optional<gpu::FasterDevices> candidates_;
  gpu::DeviceBackend* result_device_ = nullptr;
  bool has_input_on_device_ = false;
};

/// One thread's sinks on all devices. After it throws, it is only destroyed.
class DeviceTeam::Sink {
 public:
  explicit Sink(DeviceTeam& team);

  void consume(core::Morsel morsel);
  /// Takes a block from `first` on, and returns its rows.
  std::size_t consume(const gpu::DeviceBatch& batch, std::size_t first);
  /// For a batch on a device of which no buffer is read: the result may still be wanted there.
  void note_device_of(const ArrowDeviceArray& batch);
  void close();

 private:
  core::BackendSink& sink_on(Member& member);

  DeviceTeam& team_;
  std::vector<std::pair<const Member*, std::unique_ptr<core::BackendSink>>> sinks_;
};

}  // namespace keyfold::detail
