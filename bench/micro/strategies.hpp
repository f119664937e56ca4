#pragma once

#include <benchmark/benchmark.h>

#include "bench/micro/input.hpp"

namespace keyfold::bench {

/// Runs each CPU strategy and update method once in every iteration, so that noise hits them alike.
/// The counters are each one's median milliseconds, and its peak memory in MiB. False if an answer
/// is wrong.
bool compare_strategies(benchmark::State& state, const Input& input, int threads);

}  // namespace keyfold::bench
