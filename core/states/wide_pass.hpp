// Serves many neighbouring accumulators in one visit of each state, a few rows at a time. A pass
// for each would fetch a state of several cache lines again and again, which outside the cache
// takes three times as long.
#pragma once

#include <cstddef>
#include <span>

#include "core/states/pass.hpp"

namespace keyfold::core {

/// `has_strings` is false if the optional inputs were left out.
bool suits_wide_pass(const StateLayout& layout, const StateTable& table, bool has_strings);

/// `first` is the pass of the first of `accumulators`; its source and mask are not used. Returns
/// how many it has served, which is 0 if they are too few.
std::size_t add_wide(const Pass& first, std::span<const BoundAccumulator> accumulators,
                     const ValueVector& values);

/// The same for partial states, whose hot words are `hot`. If it serves any, it adds their counts
/// too.
std::size_t merge_wide(const Pass& first, std::span<const BoundAccumulator> accumulators,
                       Words hot);

}  // namespace keyfold::core
