// The commonest accumulators, several in one loop, so that they share a row's address.
#pragma once

#include <span>

#include "core/states/pass.hpp"
#include "core/states/unmasked_inputs.hpp"

namespace keyfold::core {

/// Folds a vector into the first few of `accumulators`, and returns how many. That is 0 if the
/// first gains nothing here. `first` is its pass, which has no mask, over a table of one thread's.
std::size_t add_fused(const Pass& first, std::span<const BoundAccumulator> accumulators,
                      UnmaskedInputs& inputs);

/// Runs such a pass of a signed sum that counts the rows, if its headroom lasts.
bool add_unchecked(const Pass& pass, const Input& input, Headroom& headroom);

}  // namespace keyfold::core
