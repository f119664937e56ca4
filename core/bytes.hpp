// Comparing and copying strings of mixed lengths, on which the C library's branches are a coin
// toss.
#pragma once

#include "core/word.hpp"

namespace keyfold::core {

using Chunk [[gnu::vector_size(16)]] = Word;

/// Calls `visit(offset)` for eight chunks, which overlap as they must to cover `length` bytes.
/// False if no eight can.
template <typename Visit>
[[gnu::always_inline]] inline bool in_eight_chunks(std::size_t length, const Visit& visit) {
  const std::size_t last = length - sizeof(Chunk);
  if (last >= 6 * (sizeof(Chunk) + 1)) return false;
  // Four from each end, which leave at most five bytes between their starts.
  const std::size_t step = static_cast<unsigned>(last) / 6;
#pragma GCC unroll 4
  for (std::size_t k = 0; k < 4; ++k) {
    visit(k * step);
    visit(last - k * step);
  }
  return true;
}

inline bool are_same_bytes(const char* a, const char* b, std::size_t length) {
  Chunk difference{};
  const auto compare = [&](std::size_t at) {
    difference |= load<Chunk>(a + at) ^ load<Chunk>(b + at);
  };
  if (!in_eight_chunks(length, compare)) return std::memcmp(a, b, length) == 0;
  return (difference[0] | difference[1]) == 0;
}

inline void copy_bytes(const char* from, std::size_t length, void* to) {
  const auto copy = [=](std::size_t at) {
    store(static_cast<char*>(to) + at, load<Chunk>(from + at));
  };
  if (!in_eight_chunks(length, copy)) std::memcpy(to, from, length);
}

}  // namespace keyfold::core
