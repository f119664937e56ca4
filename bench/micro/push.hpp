#pragma once

#include <cstdint>

#include "bench/micro/runner.hpp"

namespace keyfold::bench {

/// The push API with an engine's batches, in CPU time over that of pulling the rows as one batch.
void add_push_cases(Runner& runner, std::int64_t rows);

}  // namespace keyfold::bench
