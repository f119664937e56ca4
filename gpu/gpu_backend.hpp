#pragma once

#include <memory>

#include "core/backend.hpp"
#include "core/grouping/context.hpp"
#include "core/grouping/state_store.hpp"
#include "gpu/device_batch.hpp"
#include "keyfold/options.hpp"

namespace keyfold::gpu {

/// A back end on a device. Both functions fold in one or more rows, and return how many.
class DeviceBackend : public core::Backend {
 public:
  /// Takes the first of `rows`, before any others, and waits for the device. If it throws, the
  /// store has none of them, and so the back end can be dropped.
  virtual std::size_t prove(const core::RowRange& rows) = 0;
  /// Takes a block from `first` on, and has then finished reading it. `batch` is on this very
  /// `Device`.
  virtual std::size_t consume(const DeviceBatch& batch, std::size_t first) = 0;
};

/// Throws `unsupported` if the device cannot run the query. `options.device` is not read.
std::unique_ptr<DeviceBackend> make_backend(const core::Context& context, core::StateStore& store,
                                            std::shared_ptr<Device> device, const Options& options);

}  // namespace keyfold::gpu
