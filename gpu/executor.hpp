#pragma once

#include <array>
#include <list>
#include <memory>
#include <optional>

#include "core/pipeline/pipeline.hpp"
#include "gpu/grouping/device_grouping.hpp"
#include "gpu/input/block.hpp"
#include "gpu/input/block_importer.hpp"
#include "gpu/results/device_result.hpp"

namespace keyfold::gpu {

/// Streams blocks through a device, to each of a query's groupings. The blocks take turns at
/// `kPlaces` places, and the host waits only for a place to come free, while the device works on
/// the block in the other. After an error it is only destroyed. For one thread at a time.
class Executor {
 public:
  /// The arguments that are references outlive it. `times` is as for `DeviceResources`.
  Executor(core::Pipeline& pipeline, const DeviceQuery& query, std::shared_ptr<Device> device,
           const Sizes& sizes, const Options& options, DeviceTimes* times);

  /// Starts to copy and to aggregate `block`, which must stay as it is until the returned marker is
  /// reached or the executor is destroyed. `expected_rows` are those of the whole input, as far as
  /// they are known.
  std::unique_ptr<Marker> submit(Block& block, std::size_t expected_rows);
  /// Starts to aggregate a block of a batch that is on the device, from `first` on, and returns its
  /// rows. The batch is read until its last block has returned or the executor is destroyed.
  std::size_t submit(const DeviceBatch& batch, std::size_t first);
  /// Waits until all blocks are in the tables.
  void flush();

  /// After `flush`, the query's result if this executor has had all rows and can write it.
  std::shared_ptr<const DeviceResult> try_write_result(bool is_for_caller);
  /// After `flush`, moves all groups to the stores.
  void close();

  /// The first is the result's, if that takes input.
  std::list<DeviceGrouping>& groupings() { return groupings_; }
  std::size_t last_place() const { return (blocks_ - 1) % kPlaces; }

 private:
  struct Place {
    Allocation buffer;
    DeviceBlock block;
    std::optional<BlockImporter> importer;
    std::unique_ptr<Marker> aggregated;  // Null while the place is free.
  };

  /// The next block's place, once it is free.
  Place& next_place();
  /// Frees the places, from the older block to the newer.
  void free_places(std::size_t count);
  DeviceBuffer& room(Place& place, std::size_t bytes);
  void aggregate(Place& place, std::size_t expected_rows);

  DeviceResources resources_;
  const DeviceQuery& query_;
  const Sizes& sizes_;
  std::list<DeviceGrouping> groupings_;
  std::array<Place, kPlaces> places_;
  std::size_t blocks_ = 0;
  std::size_t rows_ = 0;
};

}  // namespace keyfold::gpu
