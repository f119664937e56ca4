#pragma once

#include <cstdint>
#include <span>

namespace keyfold::bench {

/// Adds up all words, modulo 2^64, on `threads` threads: the floor under any group-by of them.
std::uint64_t read_all(std::span<const std::span<const std::int64_t>> buffers, int threads);

}  // namespace keyfold::bench
