// More sinks than CPUs.

#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <thread>
#include <vector>

#include "keyfold/keyfold.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

constexpr std::int64_t kPooledKeys = 20'000;

enum class Sinks { pooled, each_its_own };
enum class Turns { in_order, at_once };

/// Gives every key to each of more sinks than there are CPUs, a few times.
Stats count_through(Sinks kind, Turns turns) {
  constexpr std::int64_t kRounds = 4;
  const std::size_t count = 16 + std::thread::hardware_concurrency();
  const ScopedTuning tuning;
  detail::default_tuning().oversubscribes = kind == Sinks::each_its_own;
  std::vector<std::int64_t> keys(kPooledKeys);
  for (std::int64_t i = 0; i < kPooledKeys; ++i) keys[i] = i * 7919 % kPooledKeys;
  const Table table = Table().add("k", keys);
  Aggregation aggregation(table.schema(), {{"k"}, {keyfold::count().as("n")}},
                          {.device = "cpu", .threads = static_cast<int>(count)});
  std::vector<Sink> sinks;
  while (sinks.size() < count) sinks.push_back(aggregation.sink());
  const auto feed = [&table](Sink& sink) {
    for (std::int64_t round = 0; round < kRounds; ++round) sink.consume(table.batch());
  };
  if (turns == Turns::in_order) {
    std::ranges::for_each(sinks, feed);
    for (Sink& sink : sinks) sink.close();
  } else {
    std::vector<std::jthread> threads;
    threads.reserve(count);
    for (Sink& sink : sinks) {
      threads.emplace_back([&feed, own = &sink] {
        feed(*own);
        own->close();
      });
    }
  }
  const Result result = aggregation.finish().collect();
  const auto counts = result.column<std::int64_t>("n");
  EXPECT_EQ(counts, decltype(counts)(kPooledKeys, kRounds * static_cast<std::int64_t>(count)));
  return result.stats();
}

TEST(SinkPool, SinksThatTakeTurnsShareATable) {
  EXPECT_LT(4 * count_through(Sinks::pooled, Turns::in_order).peak_memory,
            count_through(Sinks::each_its_own, Turns::in_order).peak_memory);
}

TEST(SinkPool, LosesNoRowOfSinksThatRunAndCloseAtOnce) {
  EXPECT_EQ(count_through(Sinks::pooled, Turns::at_once).groups, kPooledKeys);
}

}  // namespace
}  // namespace keyfold::test
