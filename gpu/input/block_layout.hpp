#pragma once

#include <vector>

#include "core/arrow/input_schema.hpp"
#include "gpu/grouping/device_plan.hpp"

namespace keyfold::gpu {

/// Where the buffers of each column lie in a block, the unit in which input goes to a device.
struct BlockLayout {
  /// What each string column starts with room for, for each row.
  static constexpr std::size_t kCharactersPerRow = 16;

  enum class Writer {
    host,
    /// It decodes dictionaries, and gives each string an index and two offsets.
    device,
    /// The same, but plain columns stay in the caller's buffers and take no room.
    device_with_addresses,
  };
  static Writer writer_on(const DeviceInfo& device) {
    return device.has_addresses() ? Writer::device_with_addresses : Writer::device;
  }

  BlockLayout(const core::InputSchema& input, const std::vector<ColumnUse>& uses,
              std::size_t row_capacity, std::size_t character_capacity,
              Writer writer = Writer::host);

  bool is_in_place(std::size_t column) const { return columns[column].validity == 0; }

  /// With every buffer that the column may need.
  std::vector<BlockColumn> columns;
  std::size_t rows;        ///< The most rows, and the most entries of a dictionary.
  std::size_t characters;  ///< The most bytes of each string column.
  std::size_t bytes = 0;
};

/// The bytes of `values` that hold `count` of them.
std::size_t value_bytes(const BlockColumn& column, std::size_t count);

}  // namespace keyfold::gpu
