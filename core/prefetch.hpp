#pragma once

#include <algorithm>

#include "core/word.hpp"

namespace keyfold::core {

enum class Fetch { to_read, to_write, for_later };

/// Starts to fetch a cache line: `for_later` only as far as the L2 cache.
template <Fetch kUse = Fetch::to_read>
[[gnu::always_inline]] inline void prefetch(const void* address) {
  __builtin_prefetch(address, kUse == Fetch::to_write ? 1 : 0, kUse == Fetch::for_later ? 2 : 3);
  asm volatile("");  // GCC drops the calls of a function, and a loop, that only prefetch.
}

/// Items that take more than this are not in the L2 cache, and are worth `prefetch_items`.
inline constexpr std::size_t kCachedBytes = std::size_t{512} * 1024;

/// Starts to fetch the first `width` words of the items with these ids. A loop this short keeps
/// far more cache misses in flight than one that also uses the items.
inline void prefetch_items(Words items, std::size_t width, const GroupId* ids, std::size_t rows) {
  for (std::size_t i = 0; i < rows; ++i) {
    prefetch(items[ids[i]]);
    if (width > 2) prefetch(items[ids[i]] + width - 1);
  }
}

/// Starts to fetch some words, or the first 512 bytes of many.
inline void prefetch_words(const Word* words, std::size_t count) {
  const std::size_t last = std::min(count, 8 * kLineWords) - 1;
  for (std::size_t at = 0; at < last; at += kLineWords) prefetch(words + at);
  prefetch(words + last);
}

}  // namespace keyfold::core
