#pragma once

#include <cstdint>

#include "bench/micro/runner.hpp"

namespace keyfold::bench {

/// Adds a case for each of the CPU's shortcuts. It times a query that suits the shortcut with and
/// without it, in turns, and reports the time without over the time with as `gain`.
void add_shortcut_cases(Runner& runner, std::int64_t rows);

}  // namespace keyfold::bench
