#pragma once

#include "keyfold/tune.hpp"

namespace keyfold::cli {

/// A grid for each strategy of a sweep, in colour on a terminal. It marks the search's path, and
/// the winner.
void print_heat_map(const TuneResult& result, const Sweep& sweep);

}  // namespace keyfold::cli
