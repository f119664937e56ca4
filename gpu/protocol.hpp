// The host's view of kernels/protocol.h.
#pragma once

#include <cstdint>

namespace keyfold::gpu {

// NOLINTBEGIN(readability-identifier-naming): the kernels' names
using u32 = std::uint32_t;
using u64 = std::uint64_t;
// NOLINTEND(readability-identifier-naming)

#include "gpu/kernels/protocol.h"

/// A size or index that the block's and the table's limits keep within 32 bits.
constexpr u32 narrow(std::uint64_t value) { return static_cast<u32>(value); }

}  // namespace keyfold::gpu
