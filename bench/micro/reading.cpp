#include "bench/micro/reading.hpp"

#include <array>
#include <atomic>
#include <numeric>
#include <thread>
#include <vector>

namespace keyfold::bench {
namespace {

constexpr std::size_t kLineWords = 8;
// The processor's own prefetcher stops at the end of each 4 KiB page.
constexpr std::size_t kPrefetchWords = 512;

std::uint64_t add_up(std::span<const std::int64_t> words) {
  std::array<std::uint64_t, kLineWords> lanes{};  // Independent, so that they become vectors.
  for (; words.size() > kPrefetchWords; words = words.subspan(kLineWords)) {
    __builtin_prefetch(&words[kPrefetchWords]);
    for (std::size_t lane = 0; lane < kLineWords; ++lane) lanes[lane] += words[lane];
  }
  for (const std::int64_t word : words) lanes[0] += word;
  return std::reduce(lanes.begin(), lanes.end());
}

}  // namespace

std::uint64_t read_all(std::span<const std::span<const std::int64_t>> buffers, int threads) {
  std::atomic<std::uint64_t> total = 0;
  const auto read_share = [&](std::size_t share) {
    for (const auto buffer : buffers) {
      const std::size_t begin = buffer.size() * share / threads;
      const std::size_t end = buffer.size() * (share + 1) / threads;
      total += add_up(buffer.subspan(begin, end - begin));
    }
  };
  std::vector<std::jthread> others;
  for (int share = 1; share < threads; ++share) others.emplace_back(read_share, share);
  read_share(0);
  others.clear();
  return total;
}

}  // namespace keyfold::bench
