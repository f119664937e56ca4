#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "core/event.hpp"
#include "core/word.hpp"

namespace keyfold::core {

/// One aggregation's count of each `Event`. Threads count once for each vector, so they are spread
/// over stripes that share no cache line. Thread-safe.
class Counters {
 public:
  void add(Event event, std::uint64_t amount) {
    static std::atomic<std::size_t> threads_seen = 0;
    thread_local const std::size_t stripe = threads_seen++ % kStripes;
    stripes_[stripe].counts[static_cast<std::size_t>(event)].fetch_add(amount,
                                                                       std::memory_order_relaxed);
  }

  std::uint64_t operator[](Event event) const {
    std::uint64_t total = 0;
    for (const Stripe& stripe : stripes_) {
      total += stripe.counts[static_cast<std::size_t>(event)].load(std::memory_order_relaxed);
    }
    return total;
  }

 private:
  static constexpr std::size_t kStripes = 16;

  struct alignas(kCacheLine) Stripe {
    std::array<std::atomic<std::uint64_t>, kEventCount> counts{};
  };

  std::array<Stripe, kStripes> stripes_;
};

}  // namespace keyfold::core
