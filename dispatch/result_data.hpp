#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "core/arrow/export.hpp"
#include "keyfold/result.hpp"

namespace keyfold::gpu {
struct DeviceResult;
}

namespace keyfold::detail {

/// What a `Result` holds: groups on the host, on a GPU, or on both. Thread-safe.
class ResultData {
 public:
  ResultData(std::vector<core::NamedType> output, std::vector<core::SharedBatch> batches);
  /// `batches` are the same groups, if the host has them.
  ResultData(std::vector<core::NamedType> output,
             std::shared_ptr<const gpu::DeviceResult> on_device,
             std::optional<std::vector<core::SharedBatch>> batches = {});

  /// The groups on the host. The first call may download them.
  const std::vector<core::SharedBatch>& batches() const;
  DeviceStream to_device_arrow() const;

  const std::vector<core::NamedType> columns;
  std::uint64_t rows = 0;
  Stats stats;

 private:
  const std::shared_ptr<const gpu::DeviceResult> on_device_;
  mutable std::mutex mutex_;
  mutable std::optional<std::vector<core::SharedBatch>> batches_;
};

}  // namespace keyfold::detail
