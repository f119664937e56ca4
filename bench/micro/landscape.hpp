#pragma once

#include <benchmark/benchmark.h>

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>

namespace keyfold::bench {

/// From local memory, through the caches, to main memory.
inline constexpr std::array<std::uint64_t, 4> kLandscapeGroups = {16, 1024, 65536, 1 << 20};

/// Times every configuration of a GPU. Each becomes a counter "point/STRATEGY/GROUPS_PER_UNIT/
/// GROUP_SIZE" of milliseconds for one block, and the tuner's choice becomes the label.
/// `between_samples` may throw to end the sweep.
void time_landscape(benchmark::State& state, const std::string& device, std::uint64_t groups,
                    const std::function<void()>& between_samples);

/// The reporter that the flags ask for. On the console it leaves out those hundreds of counters.
std::unique_ptr<benchmark::BenchmarkReporter> make_display_reporter();

}  // namespace keyfold::bench
