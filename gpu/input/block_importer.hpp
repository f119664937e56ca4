#pragma once

#include <functional>
#include <optional>

#include "gpu/device_resources.hpp"
#include "gpu/input/block_layout.hpp"
#include "gpu/input/device_batch.hpp"
#include "gpu/input/device_block.hpp"

namespace keyfold::gpu {

/// Makes blocks of a batch that is on the device already. Plain columns are read where they are, if
/// the device has addresses, and the others are gathered into the block. The host waits only for
/// strings and dictionaries, whose offsets and indices have to be checked. For one thread at a
/// time.
class BlockImporter {
 public:
  /// Gives a buffer of at least so many bytes.
  using Room = std::function<DeviceBuffer&(std::size_t bytes)>;

  BlockImporter(DeviceResources& resources, const std::vector<ColumnUse>& uses,
                std::size_t block_rows);

  /// A block of one or more rows from `first` on. The device has finished with the last one.
  DeviceBlock import(const DeviceBatch& batch, std::size_t first, const Room& room);

 private:
  /// The header of a column in a block that lies at `address`.
  BlockColumn header_of(const DeviceColumn& source, std::size_t index, std::size_t first,
                        const void* address) const;
  /// Describes the columns of a block that has its rows and its buffer. Their characters may be
  /// more than there is room for.
  void fill(DeviceBlock& block, DeviceBuffer& buffer, const DeviceBatch& batch, std::size_t first);
  void gather(const DeviceBlock& block, DeviceBuffer& buffer, const DeviceColumn& source,
              std::size_t index, std::size_t first);
  void read_reports(DeviceBlock& block);

  DeviceResources& resources_;
  const std::vector<core::Field>& fields_;
  const std::vector<ColumnUse>& uses_;
  const std::size_t block_rows_;
  std::size_t fitting_rows_;        // Fewer than a block's while strings are long.
  std::size_t longest_string_ = 0;  // Of those that did not fit a block alone.
  std::optional<BlockLayout> layout_;
  PinnedAllocation headers_;
  Allocation reports_;
};

}  // namespace keyfold::gpu
