#pragma once

#include <vector>

#include "gpu/protocol.hpp"
#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// What the host knows of a block that is on the device.
struct DeviceBlock {
  struct Column {
    BlockColumn header{};
    std::size_t entries = 0;     ///< Its values: one for each row, or those of its dictionary.
    std::size_t characters = 0;  ///< The bytes of its strings.
    bool has_long_strings = false;
  };

  const DeviceBuffer* buffer = nullptr;
  std::size_t rows = 0;
  /// True if it is as large as the blocks from the host get, and so worth timing.
  bool is_full = false;
  /// True if its columns stay in the host's pinned memory.
  bool is_on_host = false;
  std::vector<Column> columns{};
};

}  // namespace keyfold::gpu
