#pragma once

#include <cstdint>

#include "bench/micro/runner.hpp"

namespace keyfold::bench {

/// Queries that a careless design makes far dearer than a close relative, each beside that
/// relative.
void add_proportion_cases(Runner& runner, std::int64_t rows);

}  // namespace keyfold::bench
