#pragma once

#include "core/plan.hpp"
#include "core/states/states.hpp"
#include "cpu/partitioned/positions.hpp"

namespace keyfold::cpu {

/// A count and an integer sum by one key of an array, in a single loop over the input.
///
/// Such a query does so little for a row that stages cannot keep memory busy: they take a third
/// longer. The loop checks as it goes, and takes its additions back if a check fails.
struct DirectSum {
  /// Whether the query has one key, and no state but a count and one signed sum.
  static bool suits(const core::Plan& plan);

  Axis axis;
  const FirstSlots* first = nullptr;
  core::Word* states = nullptr;
  bool is_far = false;  ///< As for a `StateTable`.

  /// False, with the states as they were, if a key is off the axis or the headroom runs out.
  bool add(const core::Word* keys, const core::Word* values, std::size_t rows,
           core::Headroom& headroom) const;
};

}  // namespace keyfold::cpu
