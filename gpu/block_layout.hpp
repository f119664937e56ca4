#pragma once

#include <vector>

#include "core/arrow/input_schema.hpp"
#include "gpu/protocol.hpp"

namespace keyfold::gpu {

/// Where the buffers of each column lie in a block, the unit in which input goes to a device.
struct BlockLayout {
  /// What each string column starts with room for, for each row.
  static constexpr std::size_t kCharactersPerRow = 16;

  /// The device decodes dictionaries, and gives each string an index and two offsets.
  enum class Writer { host, device };

  BlockLayout(const core::InputSchema& input, const std::vector<bool>& reads_values,
              std::size_t row_capacity, std::size_t character_capacity,
              Writer writer = Writer::host);

  /// With every buffer that the column may need.
  std::vector<BlockColumn> columns;
  std::size_t rows;        ///< The most rows, and the most entries of a dictionary.
  std::size_t characters;  ///< The most bytes of each string column.
  std::size_t bytes = 0;
};

/// The bytes of `values` that hold `count` of them.
std::size_t value_bytes(const BlockColumn& column, std::size_t count);

}  // namespace keyfold::gpu
