#include <gtest/gtest.h>

#include <filesystem>
#include <mutex>

#include "core/tuning.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/disk.hpp"
#include "tests/support/refusal.hpp"

namespace keyfold::test {
namespace {

constexpr std::uint64_t kAmplePool = 256 * core::kMiB;
constexpr CountingRows kLargeInput{.rows = 2'000'000, .groups = 2'000'000};  // About 32 MiB.

/// Grants up to `soft`, and up to `hard` what is needed.
struct Ledger final : MemorySource {
  Ledger(std::uint64_t soft_mib, std::uint64_t hard_mib)
      : soft(soft_mib * core::kMiB), hard(hard_mib * core::kMiB) {}

  bool reserve(std::uint64_t bytes, bool is_needed) noexcept override {
    const std::lock_guard lock(mutex);
    if (held + bytes > (is_needed ? hard : soft)) return false;
    peak = std::max(peak, held += bytes);
    return true;
  }
  void release(std::uint64_t bytes) noexcept override {
    const std::lock_guard lock(mutex);
    EXPECT_LE(bytes, held);
    held -= bytes;
  }

  const std::uint64_t soft;
  const std::uint64_t hard;
  std::mutex mutex;
  std::uint64_t held = 0;
  std::uint64_t peak = 0;
};

TEST(MemorySource, ARefusalMakesThePoolSpill) {
  const auto ledger = std::make_shared<Ledger>(4, 24);
  const MemoryPool pool(kAmplePool, ledger);
  EXPECT_GT(group_and_check(kLargeInput, {.threads = 2, .memory_pool = pool}).spilled_bytes, 0);
  EXPECT_LE(pool.peak(), ledger->peak);
  EXPECT_EQ(ledger->held, 0);
}

TEST(MemorySource, RefusingWhatIsNeededEndsTheQuery) {
  const auto ledger = std::make_shared<Ledger>(1, 1);
  EXPECT_TRUE(throws({ErrorCode::out_of_memory, {"source refused"}}, [&] {
    group_and_check(kLargeInput, {.memory_pool = MemoryPool(kAmplePool, ledger)});
  }));
  EXPECT_EQ(ledger->held, 0);
}

TEST(MemorySource, GetsBackWhatIsReclaimedIntoAFolderThatIsMadeThen) {
  const Disk disk;
  const std::string folder = disk.folder() + "/not/yet";
  const auto ledger = std::make_shared<Ledger>(256, 256);
  const MemoryPool pool(kAmplePool, ledger);
  const Producer producer = kLargeInput.producer();
  Aggregation aggregation(producer.schema(), CountingRows::query(),
                          {.memory_pool = pool, .spill_dir = folder, .create_spill_dir = true});
  Sink sink = aggregation.sink();
  for (std::size_t i = 0; std::optional<Batch> batch = producer.batch(i); ++i) {
    sink.consume(std::move(*batch));
  }
  sink.close();
  EXPECT_FALSE(std::filesystem::exists(folder));

  const std::uint64_t before = ledger->held;
  const std::uint64_t freed = pool.reclaim(8 * core::kMiB);
  EXPECT_GE(freed, 8 * core::kMiB);
  EXPECT_LE(ledger->held, before - freed);
  EXPECT_GT(ledger->held, 0);
  EXPECT_TRUE(std::filesystem::exists(folder));
  pool.reclaim(kAmplePool);
  EXPECT_EQ(pool.reclaim(kAmplePool), 0);
  EXPECT_TRUE(kLargeInput.is_answer(aggregation.finish().to_arrow()));
  std::filesystem::remove_all(disk.folder() + "/not");
}

}  // namespace
}  // namespace keyfold::test
