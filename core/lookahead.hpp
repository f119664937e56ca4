#pragma once

#include <algorithm>
#include <vector>

#include "core/prefetch.hpp"
#include "core/row_mask.hpp"

namespace keyfold::core {

/// Fetches the next vector's input while the current one is worked on.
///
/// Stages take turns at reading memory and at computing, so the hardware's prefetcher leaves memory
/// idle for most of the time. All of it at once would stall. So the computing stages work
/// `in_steps`, and fetch two cache lines every few rows. Even bursts of 16 lines cost a fifth more.
class Lookahead {
 public:
  static constexpr std::size_t kRowsPerStep = 128;
  static constexpr std::size_t kFetchesPerStep = 32;

  /// What a step is to fetch: `kFetchesPerStep` addresses, at most a cache line apart.
  struct Share {
    const char* next;
    std::size_t gap;

    void fetch_two() {
      prefetch<Fetch::for_later>(next);
      prefetch<Fetch::for_later>(next + gap);
      next += 2 * gap;
    }
  };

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
    step_bytes_ = std::min(round_up(ceil_div(bytes_, expected_steps_), kCacheLine), kMaxStepBytes);
  }

  /// Fetches at once what is more than one share.
  Share step() {
    ++steps_;
    if (ranges_.empty()) return nothing();
    const Range& range = ranges_.back();
    const std::size_t bytes = std::min(step_bytes_, range.bytes);
    const Share share{range.next, std::min(bytes / kFetchesPerStep, kCacheLine)};
    advance(kFetchesPerStep * kCacheLine, bytes);
    return share;
  }

  /// Fetches at once what is due for the half of a step that starts at `row`.
  void half_step(std::size_t row) {
    steps_ += row % kRowsPerStep == 0 ? 1 : 0;
    fetch(round_up(step_bytes_ / 2, kCacheLine));
  }

  /// For a stage that takes most of a vector's time: what it is to `fetch` in each of its `parts`.
  std::size_t part_of(std::size_t parts) const {
    std::size_t left = 0;
    for (const Range& range : ranges_) left += range.bytes;
    return round_up(ceil_div(left, std::max<std::size_t>(parts, 1)), kCacheLine);
  }

  void fetch(std::size_t bytes) {
    if (!ranges_.empty()) advance(0, std::min(bytes, ranges_.back().bytes));
  }

  static Share nothing() {
    static constexpr char kCached = 0;
    return {&kCached, 0};
  }

 private:
  /// Beyond a share, about as many cache lines as a core can have in flight.
  static constexpr std::size_t kMaxStepBytes = (kFetchesPerStep + 16) * kCacheLine;
  /// More would push the current vector out of the cache.
  static constexpr std::size_t kMaxRangeBytes = 64 * kMaxVectorRows;

  struct Range {
    const char* next;
    std::size_t bytes;
  };

  /// Passes over `bytes` of the current range, and fetches those from `first_fetched` on.
  void advance(std::size_t first_fetched, std::size_t bytes) {
    Range& range = ranges_.back();
    for (std::size_t at = first_fetched; at < bytes; at += kCacheLine) {
      prefetch<Fetch::for_later>(range.next + at);
    }
    range.next += bytes;
    range.bytes -= bytes;
    if (range.bytes == 0) ranges_.pop_back();
  }

  std::vector<Range> ranges_;
  std::size_t bytes_ = 0;
  std::size_t step_bytes_ = 0;
  std::size_t steps_ = 0;
  std::size_t expected_steps_ = 1;
};

/// Calls `visit(first, count)` for pieces that make up `rows`, and lets `lookahead`, unless it is
/// null, fetch between them. `count` is a compile-time constant: 8, or 1 for the last few rows.
template <typename Visit>
[[gnu::always_inline]] inline void in_steps(Lookahead* lookahead, std::size_t rows,
                                            const Visit& visit) {
  constexpr std::size_t kPiece = 2 * Lookahead::kRowsPerStep / Lookahead::kFetchesPerStep;
  const std::size_t in_pieces = rows - rows % kPiece;
  std::size_t first = 0;
  while (first < in_pieces) {
    Lookahead::Share share = lookahead != nullptr ? lookahead->step() : Lookahead::nothing();
    const std::size_t end = std::min(in_pieces, first + Lookahead::kRowsPerStep);
#pragma GCC unroll 1
    for (; first < end; first += kPiece) {
      share.fetch_two();
      visit(first, std::integral_constant<std::size_t, kPiece>{});
    }
  }
#pragma GCC unroll 1
  for (; first < rows; ++first) visit(first, std::integral_constant<std::size_t, 1>{});
}

/// The same with `visit(row)` for each row.
template <typename Visit>
[[gnu::always_inline]] inline void for_each_in_steps(Lookahead* lookahead, std::size_t rows,
                                                     const Visit& visit) {
  in_steps(lookahead, rows, [&](std::size_t first, auto count) {
#pragma GCC unroll 4
    for (std::size_t k = 0; k < count.value; ++k) visit(first + k);
  });
}

/// The same for the rows from `first` to `end` in `mask`, which may be null. Its fetches come in
/// bursts, one for every 64 rows.
template <typename Visit>
[[gnu::always_inline]] inline void for_each_in_steps(Lookahead* lookahead, const RowMask* mask,
                                                     std::size_t first, std::size_t end,
                                                     const Visit& visit) {
  while (first < end) {
    if (lookahead != nullptr && first % kWordBits == 0) lookahead->half_step(first);
    const std::size_t stop = std::min(end, round_up(first + 1, kWordBits));
    if (mask != nullptr) {
      mask->for_each_between(first, stop, visit);
    } else {
#pragma GCC unroll 4
      for (std::size_t row = first; row < stop; ++row) visit(row);
    }
    first = stop;
  }
}

/// Lists those of `rows` that pass `test`. `rows` may lie in `storage`.
///
/// The results gather in a word. A `RowCollector` would store each to an address that depends on
/// all tests before it, and the next test's loads may have to wait for that address.
template <typename Test>
[[gnu::always_inline]] inline RowList list_passing(RowList rows, RowIndex* storage,
                                                   Lookahead* lookahead, const Test& test) {
  RowIndex* end = storage;
  for (std::size_t first = 0; first < rows.size(); first += kWordBits) {
    if (lookahead != nullptr) lookahead->half_step(first);
    const std::size_t count = std::min<std::size_t>(kWordBits, rows.size() - first);
    const RowIndex* block = &rows[first];
    Word bits = 0;
#pragma GCC unroll 4
    for (std::size_t k = 0; k < count; ++k) bits = bits >> 1 | Word{test(block[k])} << 63;
    for (bits >>= kWordBits - count; bits != 0; bits &= bits - 1)
      *end++ = block[std::countr_zero(bits)];
  }
  return {storage, end};
}

}  // namespace keyfold::core
