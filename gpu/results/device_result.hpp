#pragma once

#include <memory>
#include <vector>

#include "core/arrow/export.hpp"
#include "gpu/protocol.hpp"
#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// All groups of a query, as one Arrow array for each column in a device's memory. No queued work
/// writes to it. Immutable.
struct DeviceResult {
  /// Buffers that the array lacks are null.
  struct Column {
    core::Type type;
    std::size_t null_count = 0;
    std::shared_ptr<DeviceBuffer> validity{};
    std::shared_ptr<DeviceBuffer> values{};
    std::shared_ptr<DeviceBuffer> characters{};
    /// Of a value or an offset. Strings that are bound for the host have offsets of 64 bits,
    /// whatever their type.
    std::size_t width = 0;
    /// Where each `kStringsPerItem` strings start among the characters, and where the last ends.
    std::vector<u64> starts{};

    /// The bytes of `values` that hold so many rows.
    std::size_t value_bytes(std::size_t count) const;
  };

  /// A batch whose buffers are the device's handles. It shares them with this object.
  core::SharedBatch as_batch() const;

  std::shared_ptr<Device> device;
  std::size_t rows = 0;
  std::vector<Column> columns{};
};

/// Throws `unsupported` for a type of which no array is made on a device.
void check_can_stay_on_device(const std::vector<core::NamedType>& columns);
/// Throws `overflow` if so many characters are beyond the offsets of a column's type.
void check_characters(const core::NamedType& column, std::size_t characters);

/// Joins batches that the host has written. It lacks the `starts` that a download needs.
DeviceResult upload_result(std::shared_ptr<Device> device, std::unique_ptr<Queue> queue,
                           const std::vector<core::NamedType>& columns,
                           const std::vector<core::SharedBatch>& batches);

}  // namespace keyfold::gpu
