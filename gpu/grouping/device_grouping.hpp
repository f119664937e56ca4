#pragma once

#include <array>
#include <memory>

#include "gpu/grouping/row_partitioner.hpp"
#include "gpu/sizes.hpp"
#include "gpu/tuning/online_tuner.hpp"

namespace keyfold::gpu {

/// The blocks that can be on a device at once: one is copied while the kernels work on the other.
inline constexpr std::size_t kPlaces = 2;

/// One grouping on a device. It launches the fused kernel on each block without waiting, and looks
/// at the launch's report only when the block's place is needed again. Only if rows were deferred
/// does it then stop to make room. For one thread at a time.
class DeviceGrouping {
 public:
  DeviceGrouping(DeviceResources& resources, const DevicePlan& plan, core::StateStore& store,
                 const Sizes& sizes, const Options& options);

  /// Starts to aggregate a block, which must stay as it is until its place has been resolved.
  /// `expected_rows` are those of the whole input, as far as they are known.
  void add(std::size_t place, const DeviceBlock& block, std::size_t expected_rows);
  /// Finishes with the block of a place, if it has one. The host has waited for its launch.
  void resolve(std::size_t place);
  /// The last launch on a resolved place. Running it again is of use only to time it.
  const Work& work_of(std::size_t place) const { return launches_[place].work; }

  const DevicePlan& plan() const { return plan_; }
  /// That of the last block.
  const QueryShape& shape() const { return *shape_; }
  DeviceTable& table() { return table_; }
  Launcher& launcher() { return launcher_; }
  const RunReport& report() const { return tuner_.report(); }

 private:
  /// The last launch on a place's block.
  struct Launch {
    explicit Launch(DeviceResources& resources) : partitioner(resources) {}

    const DeviceBlock* block = nullptr;
    Work work;
    std::size_t rows = 0;  // Those that it was to take.
    bool is_running = false;
    bool is_timed = false;
    Report report{};
    std::size_t table_version = 0;
    std::size_t table_drains = 0;

    Allocation brief;
    PinnedAllocation host_brief;
    Allocation deferred;
    Allocation wanted;
    bool is_deferred_clear = false;
    RowPartitioner partitioner;
  };

  void reserve(Allocation& buffer, std::size_t bytes);
  void start(Launch& launch, std::size_t first, std::size_t end);
  /// Makes the table and the brief ready for the launch's block, and completes its `work`.
  void prepare(Launch& launch);
  void end_launch(Launch& launch);
  void read_report(Launch& launch);
  /// Waits for the device, reads all reports, and returns the range of the keys.
  KeyRange take_stock();
  std::size_t expected_groups() const;
  void size_by_sample();
  void make_room(const Launch& launch);
  void grow();

  DeviceResources& resources_;
  const DevicePlan& plan_;
  const core::Tuning& tuning_;
  const std::size_t guessed_groups_;
  DeviceTable table_;
  Launcher launcher_;
  OnlineTuner tuner_;
  std::unique_ptr<const QueryShape> shape_;
  std::array<Launch, kPlaces> launches_;

  std::size_t rows_added_ = 0;
  std::size_t rows_done_ = 0;
  std::size_t expected_rows_ = 0;
  bool is_sampled_ = false;
  KeyRange seen_keys_;
  std::size_t array_misses_ = 0;
  std::size_t next_table_groups_ = 0;  // What a table is to have room for, if one has to start.
};

}  // namespace keyfold::gpu
