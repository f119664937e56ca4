#include <gtest/gtest.h>

#include <cstdint>
#include <filesystem>
#include <optional>
#include <vector>

#include "core/tuning.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/disk.hpp"
#include "tests/support/refusal.hpp"
#include "tests/support/threads.hpp"

namespace keyfold::test {
namespace {

using core::kMiB;

/// An aggregation that has had all its rows, and whose sink is still open.
struct IdleAggregation {
  explicit IdleAggregation(const Options& options)
      : aggregation(producer.schema(), CountingRows::query(), options) {
    for (std::size_t i = 0; std::optional<Batch> batch = producer.batch(i); ++i) {
      sink.consume(std::move(*batch));
    }
  }

  Stats finish() {
    sink.close();
    ResultStream groups = aggregation.finish();
    EXPECT_TRUE(rows.is_answer(groups.to_arrow()));
    return groups.stats();
  }

  const CountingRows rows{.rows = 1'000'000, .groups = 1'000'000};  // About 16 MiB.
  Producer producer = rows.producer();
  Aggregation aggregation;
  Sink sink = aggregation.sink();
};

TEST(SharedPool, RefusesALimitThatIsTooSmall) {
  EXPECT_TRUE(throws(invalid({"pool", "16 MiB"}), [] { return MemoryPool(kMiB); }));
}

TEST(SharedPool, HoldsEightAggregationsAtOnce) {
  const MemoryPool pool(128 * kMiB);
  const CountingRows rows{.rows = 1'500'000, .groups = 1'500'000};
  std::vector<std::optional<ResultStream>> streams(8);
  // All hold their groups before any is read, so together they must spill.
  on_threads(streams.size(), [&](std::size_t i) {
    streams[i] = group_by_stream(rows.producer().stream().get(), CountingRows::query(),
                                 {.threads = 2, .memory_pool = pool});
  });
  on_threads(streams.size(),
             [&](std::size_t i) { EXPECT_TRUE(rows.is_answer(streams[i]->to_arrow())); });
  std::uint64_t spilled = 0;
  for (const auto& stream : streams) spilled += stream->stats().spilled_bytes;
  EXPECT_GT(spilled, 32 * kMiB);
  EXPECT_LE(pool.peak(), pool.limit());
  EXPECT_EQ(pool.used(), 0);
}

TEST(SharedPool, EvictsAnIdleAggregationForOneThatCannotSpill) {
  const MemoryPool pool(48 * kMiB);
  IdleAggregation alone({.threads = 1, .memory_pool = pool});
  EXPECT_EQ(alone.finish().spilled_bytes, 0);

  IdleAggregation idle({.threads = 1, .memory_pool = pool});
  group_and_check({2'200'000, 2'200'000}, {.strategy = "partitioned", .memory_pool = pool});
  EXPECT_GT(idle.finish().spilled_bytes, 4 * kMiB);
}

TEST(SharedPool, OneMembersLostFolderIsNotAnothersError) {
  const MemoryPool pool(32 * kMiB);
  const Disk disk;
  IdleAggregation idle({.threads = 1, .memory_pool = pool, .spill_dir = disk.folder()});
  std::filesystem::remove(disk.folder());
  EXPECT_GT(group_and_check({2'000'000, 2'000'000}, {.memory_pool = pool}).spilled_bytes, 0);
  EXPECT_EQ(idle.finish().spilled_bytes, 0);
}

TEST(SharedPool, AMembersOwnLimitHoldsToo) {
  const MemoryPool pool(65536 * kMiB);
  IdleAggregation idle({.threads = 1, .memory_pool = pool});
  const Stats stats =
      group_and_check({2'000'000, 2'000'000}, {.memory_limit = 16 * kMiB, .memory_pool = pool});
  EXPECT_LE(stats.peak_memory, 16 * kMiB);
  EXPECT_EQ(idle.finish().spilled_bytes, 0);
}

TEST(SharedPool, ThatIsFullOfPinnedMemoryIsNamedInTheError) {
  const MemoryPool pool(16 * kMiB);
  EXPECT_TRUE(throws({ErrorCode::out_of_memory, {"memory_pool"}}, [&] {
    group_and_check({2'000'000, 2'000'000}, {.strategy = "partitioned", .memory_pool = pool});
  }));
  EXPECT_EQ(pool.used(), 0);
}

}  // namespace
}  // namespace keyfold::test
