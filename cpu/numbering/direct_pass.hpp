#pragma once

#include "core/grouping/context.hpp"
#include "core/states/states.hpp"
#include "cpu/numbering/positions.hpp"

namespace keyfold::cpu {

/// A count and one sum, minimum or maximum by one key of an array, in a single loop over the input.
///
/// Such a query does so little for a row that stages cannot keep memory busy: they take a third
/// longer. The loop checks a block of rows, and then adds it.
struct DirectPass {
  /// Whether the grouping has one key, and no state but a count and one word of those kinds.
  static bool suits(const core::Context& context);

  const core::AccumulatorTraits& accumulator;
  Axis axis;
  const FirstSlots* first = nullptr;
  core::Word* states = nullptr;
  bool is_uncached = false;  ///< As for a `StateTable`.

  /// Adds the rows before the first block with a key that is off the axis, or with a value that is
  /// beyond an integer sum's headroom. Returns their number.
  std::size_t add(const core::Word* keys, const core::Word* values, std::size_t rows,
                  core::Headroom& headroom) const;
};

}  // namespace keyfold::cpu
