#pragma once

#include <algorithm>
#include <vector>

#include "core/word.hpp"

namespace keyfold::core {

/// Fetches the next vector's input while the current one is worked on.
///
/// Stages take turns at reading memory and at computing, so the hardware's prefetcher leaves memory
/// idle for most of the time. All of it at once would stall. So the computing stages call `step`
/// every few rows, and each step fetches its share.
class Lookahead {
 public:
  static constexpr std::size_t kRowsPerStep = 64;

  /// Drops what is left, and expects as many steps as the last vector took.
  void restart() {
    expected_steps_ = std::max<std::size_t>(steps_, 1);
    steps_ = bytes_ = 0;
    ranges_.clear();
  }

  void add(const void* first, std::size_t bytes) {
    const auto* start = static_cast<const char*>(first);
    ranges_.push_back({start, std::min(bytes, kMaxRangeBytes)});
    bytes_ += ranges_.back().bytes;
    step_bytes_ = std::min(round_up(bytes_ / expected_steps_ + 1, kCacheLine), kMaxStepBytes);
  }

  void step() {
    ++steps_;
    if (ranges_.empty()) return;
    Range& range = ranges_.back();
    const std::size_t bytes = std::min(step_bytes_, range.bytes);
    for (std::size_t at = 0; at < bytes; at += kCacheLine)
      __builtin_prefetch(range.next + at, 0, 2);
    range.next += bytes;
    range.bytes -= bytes;
    if (range.bytes == 0) ranges_.pop_back();
  }

 private:
  /// About as many cache lines as a core can have in flight.
  static constexpr std::size_t kMaxStepBytes = 24 * kCacheLine;
  /// More would push the current vector out of the cache.
  static constexpr std::size_t kMaxRangeBytes = 64 * kMaxVectorRows;

  struct Range {
    const char* next;
    std::size_t bytes;
  };

  std::vector<Range> ranges_;
  std::size_t bytes_ = 0;
  std::size_t step_bytes_ = 0;
  std::size_t steps_ = 0;
  std::size_t expected_steps_ = 1;
};

/// Calls `visit(first, end)` for pieces that make up `rows`, with a step of `lookahead`, unless it
/// is null, before each.
template <typename Visit>
[[gnu::always_inline]] inline void in_steps(Lookahead* lookahead, std::size_t rows,
                                            const Visit& visit) {
  for (std::size_t first = 0; first < rows; first += Lookahead::kRowsPerStep) {
    if (lookahead != nullptr) lookahead->step();
    visit(first, std::min(rows, first + Lookahead::kRowsPerStep));
  }
}

/// Items that take more than this are not in the L2 cache, and are worth `prefetch_items`.
inline constexpr std::size_t kCachedBytes = std::size_t{512} * 1024;

/// Starts to fetch the first `width` words of the items with these ids. A loop this short keeps
/// far more cache misses in flight than one that also uses the items.
inline void prefetch_items(Words items, std::size_t width, const GroupId* ids, std::size_t rows) {
  for (std::size_t i = 0; i < rows; ++i) {
    __builtin_prefetch(items[ids[i]]);
    if (width > 2) __builtin_prefetch(items[ids[i]] + width - 1);
  }
}

}  // namespace keyfold::core
