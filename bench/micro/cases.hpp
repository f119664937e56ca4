#pragma once

#include <benchmark/benchmark.h>

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "bench/micro/input.hpp"

namespace keyfold::bench {

/// Times something on an input with some threads. False if its answer is wrong.
using Timer = std::function<bool(benchmark::State&, const Input&, int threads)>;

struct Case {
  std::string name;
  Shape shape;
  Timer timer;
  int iterations = 0;  ///< 0 leaves it to Google Benchmark.
};

/// The suites, for the CPU. Each case is to run with one thread and with all.
std::vector<Case> suite_cases(std::int64_t rows);
/// Every distribution and group count, on every device, with each of its strategies.
std::vector<Case> grid_cases(std::int64_t rows);
/// Each strategy of the CPU on few to many groups. Each case is to run with one thread to all.
std::vector<Case> thread_cases(std::int64_t rows);

}  // namespace keyfold::bench
