// More sinks than CPUs.

#include <gtest/gtest.h>

#include <cstdint>
#include <thread>
#include <vector>

#include "keyfold/keyfold.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

constexpr std::int64_t kPooledKeys = 20'000;

/// Gives every key to each sink in turn, and closes them only at the end.
Stats sum_through(std::size_t count) {
  std::vector<std::int64_t> keys(kPooledKeys);
  for (std::int64_t i = 0; i < kPooledKeys; ++i) keys[i] = i * 7919 % kPooledKeys;
  const Table table = Table().add("k", keys);
  Aggregation aggregation(table.schema(), {{"k"}, {keyfold::count().as("n")}},
                          {.device = "cpu", .threads = static_cast<int>(count)});
  std::vector<Sink> sinks;
  while (sinks.size() < count) sinks.push_back(aggregation.sink());
  for (Sink& sink : sinks) sink.consume(table.batch());
  for (Sink& sink : sinks) sink.close();
  const Result result = aggregation.finish().collect();
  const auto counts = result.column<std::int64_t>("n");
  EXPECT_EQ(counts, decltype(counts)(kPooledKeys, static_cast<std::int64_t>(count)));
  return result.stats();
}

TEST(SinkPool, SinksThatTakeTurnsShareATable) {
  const std::size_t sinks = 16 + std::thread::hardware_concurrency();
  const Stats pooled = sum_through(sinks);
  const ScopedTuning each_its_own({.oversubscribes = true});
  EXPECT_LT(4 * pooled.peak_memory, sum_through(sinks).peak_memory);
}

}  // namespace
}  // namespace keyfold::test
