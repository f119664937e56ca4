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
  /// Of a span that an array has. Null has the position after the last value.
  core::GroupId positions() const {
    return static_cast<core::GroupId>(values() + (has_null ? 1 : 0));
  }
  bool operator==(const KeySpan&) const = default;
};

/// An array has a slot for each combination of its keys' positions. The first key's changes
/// fastest.
using ArrayShape = std::vector<KeySpan>;

/// Approximate, since it may be far beyond any integer.
double slots_of(const ArrayShape& shape);

/// The least shape that holds both.
ArrayShape join(const ArrayShape& a, const ArrayShape& b);

/// Takes some slots of a shape apart into their positions, one key after the other.
class SlotDecoder {
 public:
  /// For the slots that are `offsets` after `first`.
  SlotDecoder(const ArrayShape& shape, std::size_t first, core::RowList offsets);

  /// They last until the next call.
  const core::GroupId* next_key();

 private:
  const ArrayShape& shape_;
  const std::size_t rows_;
  std::size_t key_ = 0;
  core::PerRow<core::GroupId> rest_;
  core::PerRow<core::GroupId> positions_;
};

/// The shape that should follow `current`, or be the first if that is empty, to take a vector that
/// spans `needed`. It has room to spare on the sides where keys have been pushing.
///
/// Beyond `cache_slots` an array grows only for vectors that spread over it. For vectors that have
/// moved on, as in sorted input, it slides along instead. `large_growths` is how often it has grown
/// beyond that size.
ArrayShape next_shape(const ArrayShape& current, const ArrayShape& needed, double cache_slots,
                      unsigned large_growths);

}  // namespace keyfold::cpu
