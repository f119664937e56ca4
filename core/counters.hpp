#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <vector>

#include "core/event.hpp"
#include "core/word.hpp"

namespace keyfold::core {

/// One grouping's count of each `Event`. Threads count once for each vector, so they are spread
/// over stripes that share no cache line. Thread-safe.
class Counters {
 public:
  explicit Counters(std::size_t threads)
      : stripes_(std::min(std::bit_ceil(4 * threads), kMostStripes)) {}

  void add(Event event, std::uint64_t amount) {
    static std::atomic<std::size_t> threads_seen = 0;
    thread_local const std::size_t thread = threads_seen++;
    stripes_[thread & (stripes_.size() - 1)].counts[static_cast<std::size_t>(event)].fetch_add(
        amount, std::memory_order_relaxed);
  }

  std::uint64_t operator[](Event event) const {
    std::uint64_t total = 0;
    for (const Stripe& stripe : stripes_) {
      total += stripe.counts[static_cast<std::size_t>(event)].load(std::memory_order_relaxed);
    }
    return total;
  }

 private:
  static constexpr std::size_t kMostStripes = 64;

  struct alignas(kCacheLine) Stripe {
    std::array<std::atomic<std::uint64_t>, kEventCount> counts{};
  };

  std::vector<Stripe> stripes_;
};

}  // namespace keyfold::core
