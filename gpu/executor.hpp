#pragma once

#include <array>
#include <memory>
#include <optional>

#include "gpu/block.hpp"
#include "gpu/block_importer.hpp"
#include "gpu/device_table.hpp"
#include "gpu/online_tuner.hpp"

namespace keyfold::gpu {

/// How an aggregation divides its memory on a device.
struct Sizes {
  /// Throws `invalid_argument` for a `device_memory_limit` that is too small.
  Sizes(const core::Context& context, const DevicePlan& plan, const Device& opened,
        const Options& options);

  std::size_t device_bytes;
  std::size_t private_table_bytes;
  std::size_t block_rows;
  std::size_t expected_groups;
};

/// Streams blocks through a device. There are two places for a block, so that one is copied while
/// the kernels work on the other. After an error it is only destroyed. For one thread at a time.
class Executor {
 public:
  Executor(const core::Context& context, core::StateStore& store, const DevicePlan& plan,
           Device& device, const Sizes& sizes, const Options& options);
  Executor(const Executor&) = delete;
  Executor& operator=(const Executor&) = delete;
  /// Waits for the device, whose work uses the buffers.
  ~Executor();

  /// Starts to copy `block`, and aggregates the one before. `block` must stay as it is until the
  /// returned marker is reached, or the executor is destroyed.
  std::shared_ptr<const Marker> submit(Block& block);
  /// Aggregates a block of a batch that is on the device, from `first` on. Returns its rows.
  std::size_t submit(const DeviceBatch& batch, std::size_t first);
  /// Aggregates the last block, and waits for the device.
  void flush();
  /// The same, and moves all groups to the store.
  void finish();

  const RunReport& report() const { return tuner_.report(); }
  const DeviceTimes& times() const { return times_; }

 private:
  struct Place {
    DeviceBlock block;
    std::shared_ptr<const Marker> uploaded;  // Null unless the block is still to be aggregated.
    std::unique_ptr<Marker> aggregated;
  };

  void aggregate(Place& place);

  DeviceTimes times_;
  DeviceMemory memory_;
  KernelSet kernels_;
  std::unique_ptr<Queue> copies_;
  DeviceTable::Parts parts_;
  PassRunner passes_;
  DeviceTable table_;
  std::array<Place, 2> places_;
  std::size_t submitted_ = 0;
  const std::size_t block_rows_;
  std::optional<BlockImporter> importer_;
  OnlineTuner tuner_;
};

}  // namespace keyfold::gpu
