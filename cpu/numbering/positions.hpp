// Turns keys' numbers into an array's slots, with SIMD.
#pragma once

#include <array>
#include <cstddef>

#include "cpu/numbering/narrow_integers.hpp"

namespace keyfold::cpu {

/// One key's part in an array index: its values from `min` on, `count` of them, `step` slots apart.
struct Axis {
  core::Word min = 0;
  core::Word count = 0;
  core::GroupId step = 0;
};

/// Rows that make whole SIMD vectors on every target.
inline constexpr std::size_t kBlockRows = 16;
/// What the slots of each block's rows start from.
using FirstSlots = std::array<core::GroupId, kBlockRows>;

/// One key's turn at the slots of a vector.
struct Positions {
  Axis axis;
  const FirstSlots* first = nullptr;  ///< Null for the keys after the first, which add to `slots`.
  core::GroupId* slots = nullptr;
  std::size_t rows = 0;

  /// Adds `(value - axis.min) * axis.step` to each row's slot. False if a value is off the axis.
  bool add(const core::Word* values) const;
  /// The same, and false if a value is not `allowed`.
  bool add(const NarrowIntegers& values) const;
};

}  // namespace keyfold::cpu
