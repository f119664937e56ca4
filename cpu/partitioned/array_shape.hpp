#pragma once

#include <cstddef>
#include <vector>

#include "core/word.hpp"

namespace keyfold::cpu {

/// The values of one key that an array has slots for.
struct KeySpan {
  core::Int128 min = 0;
  core::Int128 max = 0;
  bool has_null = false;

  core::Int128 values() const { return max - min + 1; }
};

/// An array has a slot for each combination of its keys' values.
using ArrayShape = std::vector<KeySpan>;

/// Approximate, since it may be far beyond any integer.
double slots_of(const ArrayShape& shape);

/// The shape that should follow `current`, or be the first if that is empty, to take a vector that
/// spans `needed`. It has room to spare on the sides where keys have been pushing.
///
/// Beyond `cache_slots` an array grows only for vectors that spread over it. For vectors that have
/// moved on, as in sorted input, it slides along instead.
ArrayShape next_shape(const ArrayShape& current, const ArrayShape& needed, double cache_slots);

}  // namespace keyfold::cpu
