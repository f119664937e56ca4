#pragma once

#include <deque>
#include <memory>
#include <mutex>

#include "core/grouping/context.hpp"
#include "gpu/metered_queue.hpp"
#include "gpu/results/device_result.hpp"

namespace keyfold::gpu {

/// A result that a device has written, to be read once. It comes to the host as it is read, and its
/// memory on the device is freed with the last piece. Thread-safe.
class FinishedGroups {
 public:
  /// `times` is as for `make_metered_queue`.
  FinishedGroups(const core::Context& context, std::shared_ptr<const DeviceResult> result,
                 DeviceTimes* times)
      : context_(context), times_(times), result_(std::move(result)) {}

  /// Null at the end.
  core::SharedBatch next();
  /// For a caller who will read all groups: one large copy is faster than many pieces.
  void download_rest();
  /// All groups, still on the device. Null if some have been read.
  std::shared_ptr<const DeviceResult> take_whole();
  void clear() noexcept;

 private:
  std::size_t rows_of_a_piece() const;
  void download(std::size_t most_rows);

  const core::Context& context_;
  DeviceTimes* const times_;
  std::mutex mutex_;
  std::shared_ptr<const DeviceResult> result_;
  std::size_t downloaded_rows_ = 0;
  std::deque<core::SharedBatch> ready_;
};

}  // namespace keyfold::gpu
