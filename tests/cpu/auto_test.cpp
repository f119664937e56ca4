// What `strategy = auto` chooses, and says of it.

#include <gtest/gtest.h>

#include <cstdint>
#include <functional>
#include <map>
#include <vector>

#include "keyfold/keyfold.hpp"
#include "tests/support/random.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

using core::Event;
using core::kKiB;

class AutoStrategy : public testing::Test {
 protected:
  static constexpr std::size_t kRows = 200'000;

  /// Counts the rows of each key through one sink, checks the counts, and tells what ran.
  static Stats count_keys(int threads, const std::function<std::uint64_t(std::size_t)>& key_of) {
    std::vector<std::uint64_t> keys(kRows);
    std::map<std::uint64_t, std::int64_t> expected;
    for (std::size_t row = 0; row < kRows; ++row) ++expected[keys[row] = key_of(row)];
    const Table table = Table().add("k", keys);
    Aggregation aggregation(table.schema(), {{"k"}, {count().as("n")}}, {.threads = threads});
    aggregation.sink().consume(table.batch());
    const Result result = aggregation.finish().collect();
    const auto groups = result.column<std::uint64_t>("k");
    const auto counts = result.column<std::int64_t>("n");
    EXPECT_EQ(groups.size(), expected.size());
    std::map<std::uint64_t, std::int64_t> found;
    for (std::size_t i = 0; i < groups.size(); ++i) found[*groups[i]] = *counts[i];
    EXPECT_TRUE(found == expected);
    return result.stats();
  }

  static bool says(const Stats& stats, const char* words) {
    return stats.reason.find(words) != std::string::npos;
  }

  static core::Tuning small_caches() {
    core::Tuning tuning;
    tuning.vector_rows = 128;
    tuning.small_table_bytes = 8 * kKiB;
    tuning.large_table_bytes = 64 * kKiB;
    return tuning;
  }

  ScopedTuning tuning{small_caches()};
};

// Each stretch of rows has 200 keys of its own, which outgrow the small table.
TEST_F(AutoStrategy, AHashTableDropsTheGroupsThatTheInputHasLeftBehind) {
  const Stats stats = count_keys(
      1, [](std::size_t row) { return scramble(row / 4000 * 200 + scramble(row) % 200); });
  EXPECT_TRUE(says(stats, "200000 rows went to each thread's hash table")) << stats.reason;
  EXPECT_GE(stats.counters.at("table_flushes"), 4);
}

TEST_F(AutoStrategy, SmallRangesGoToArraysAndRunsToTheHashTable) {
  EXPECT_TRUE(
      says(count_keys(8, [](std::size_t row) { return row % 100; }), "200000 rows went to arrays"));
  EXPECT_TRUE(says(count_keys(8, [](std::size_t row) { return scramble(row / 10); }),
                   "200000 rows went to each thread's hash table"));
}

TEST_F(AutoStrategy, KeysThatOutgrowAThreadsTableArePartitionedWithAnyThreads) {
  for (const int threads : {2, 16}) {
    const Stats stats = count_keys(threads, [](std::size_t row) { return scramble(row % 5000); });
    EXPECT_EQ(stats.strategy, "partitioned");
    EXPECT_TRUE(says(stats, "were partitioned raw"));
  }
  EXPECT_EQ(tuning.probe().count(Event::global_vector), 0);
}

}  // namespace
}  // namespace keyfold::test
