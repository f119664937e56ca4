// The least time in which a GPU could group some rows: that of only moving or reading them.
#pragma once

#include <benchmark/benchmark.h>

#include <cstdint>
#include <string>

namespace keyfold::bench {

enum class Floor {
  bus,     ///< For input on the host: the rate of copies from pinned memory.
  memory,  ///< For input on the device: the rate of its own copies, reads and writes together.
};

/// Measures the rate with the device's clock. The state's time, which must be manual, is what
/// `bytes` take at that rate, and the counter "bytes" is the rate.
void time_floor(benchmark::State& state, const std::string& device, Floor floor,
                std::uint64_t bytes);

}  // namespace keyfold::bench
