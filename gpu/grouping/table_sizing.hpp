// How large a device's table should be, and which part of it an array.
#pragma once

#include <cstddef>
#include <optional>

#include "gpu/protocol.hpp"

namespace keyfold::gpu {

/// Consecutive keys of one word. They may wrap around from the greatest word to 0.
struct KeyRange {
  u64 base = 0;
  u64 span = 0;  ///< 0 for none.
};

/// The slots of a table, as kernels/slots.cl describes them.
struct Geometry {
  /// So that a slot's number plus one stays clear of `kNone`.
  static constexpr std::size_t kMaxSlots = std::size_t{1} << 30;

  /// A hash table with room for `groups`.
  static Geometry hashing(std::size_t groups);
  /// An array for about `groups` keys of which those so far lie in `seen`, unless it would be
  /// sparse.
  static std::optional<Geometry> array(KeyRange seen, std::size_t groups);

  std::size_t slots() const { return keys.span + hashed; }

  KeyRange keys;
  std::size_t hashed = 0;
};

}  // namespace keyfold::gpu
