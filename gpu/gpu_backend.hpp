#pragma once

#include <memory>
#include <optional>

#include "core/backend.hpp"
#include "core/pipeline/pipeline.hpp"
#include "gpu/input/device_batch.hpp"
#include "gpu/results/finished_groups.hpp"
#include "keyfold/options.hpp"

namespace keyfold::gpu {

/// A back end on a device.
class DeviceBackend : public core::Backend {
 public:
  virtual const std::shared_ptr<Device>& device() const = 0;

  /// Folds in one or more of the first of `rows`, before any others, and returns how many. It waits
  /// for the device. If it throws, the stores have none of them, and so the back end can be
  /// dropped.
  virtual std::size_t prove(const core::RowRange& rows) = 0;
  /// A view of a batch in host memory, if the device reads it faster in place than through blocks.
  virtual std::optional<DeviceBatch> view_pinned(const ArrowArray& batch) const = 0;
  /// Folds in a block from `first` on, and returns its rows. `batch` is on this very `Device`,
  /// which reads it until its last block has returned or the back end is abandoned.
  virtual std::size_t consume(const DeviceBatch& batch, std::size_t first) = 0;

  /// In place of `finish`, for a back end that has had all rows. Returns null if the device cannot
  /// write the result, and has left its groups in the stores.
  virtual std::unique_ptr<FinishedGroups> finish_alone() = 0;
  /// Joins batches of the result, which the host has written, on the device.
  virtual std::shared_ptr<const DeviceResult> upload(
      const std::vector<core::SharedBatch>& batches) = 0;
};

/// Throws `unsupported` if the device cannot run the query. `options.device` is not read.
std::unique_ptr<DeviceBackend> make_backend(core::Pipeline& pipeline,
                                            std::shared_ptr<Device> device, const Options& options);

}  // namespace keyfold::gpu
