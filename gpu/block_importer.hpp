#pragma once

#include <memory>
#include <optional>

#include "gpu/block_layout.hpp"
#include "gpu/device_batch.hpp"
#include "gpu/device_table.hpp"

namespace keyfold::gpu {

/// Makes blocks of a batch that is on the device already. Only a few words of report come to the
/// host. Its buffers must outlive the work on the queue. For one thread at a time.
class BlockImporter {
 public:
  BlockImporter(const DeviceTable::Parts& parts, DeviceTable& table, std::size_t block_rows);

  /// A block of one or more rows from `first` on, which lasts until the next call. The device has
  /// finished reading the batch.
  const DeviceBlock& import(const DeviceBatch& batch, std::size_t first);

 private:
  void lay_out(std::size_t characters);
  /// Returns the most characters that a column needs, which may be more than there is room for.
  std::size_t gather(const DeviceBatch& batch, std::size_t first);
  void gather_column(const DeviceColumn& source, std::size_t index, std::size_t first);

  const DeviceTable::Parts parts_;
  const std::vector<core::Field>& fields_;
  DeviceTable& table_;
  const std::size_t block_rows_;
  std::optional<BlockLayout> layout_;
  DeviceBlock block_;
  std::size_t fitting_rows_;  // Fewer than a block's while strings are long.
  std::unique_ptr<PinnedBuffer> headers_;
  std::unique_ptr<PinnedBuffer> reports_;
  Allocation device_reports_;
};

}  // namespace keyfold::gpu
