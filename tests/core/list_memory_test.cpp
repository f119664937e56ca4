// Lists and sorted output under a memory limit.
#include <gtest/gtest.h>

#include <cstring>

#include "keyfold/keyfold.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/refusal.hpp"

namespace keyfold::test {
namespace {

constexpr std::uint64_t kListLimit = std::uint64_t{64} << 20;
constexpr std::size_t kTextBytes = 128;

/// Row i has k = i mod `groups`, and a text that starts with the 8 bytes of i.
Producer numbered_texts(std::uint64_t rows, std::uint64_t groups) {
  constexpr std::size_t kRows = 8192;
  return {{{"k", "l"}, {"text", "z"}}, [=](std::size_t index) -> std::optional<ArrayData> {
            if (index * kRows >= rows) return {};
            std::vector<std::uint64_t> keys(kRows);
            std::vector<std::int32_t> offsets(kRows + 1);
            std::string texts(kRows * kTextBytes, 'x');
            for (std::uint64_t i = 0, row = index * kRows; i < kRows; ++i, ++row) {
              keys[i] = row % groups;
              offsets[i + 1] = static_cast<std::int32_t>((i + 1) * kTextBytes);
              std::memcpy(&texts[i * kTextBytes], &row, sizeof row);
            }
            return batch_of(
                kRows, {{.length = kRows, .buffers = {{}, Buffer::of(keys)}},
                        {.length = kRows, .buffers = {{}, Buffer::of(offsets), Buffer(texts)}}});
          }};
}

TEST(SlowLists, OfAGibibyteInAMillionGroupsKeepTheLimit) {
  constexpr std::uint64_t kGroups = 1 << 20;
  constexpr std::uint64_t kItems = 8;
  // With a count, the lists go through the result grouping too.
  for (const std::vector<Aggregate>& calls :
       {std::vector{array_agg("text")}, {string_agg("text", ""), count()}}) {
    Producer producer = numbered_texts(kGroups * kItems, kGroups);
    ResultStream groups =
        group_by_stream(producer.stream().get(), {{"k"}, calls}, {.memory_limit = kListLimit});
    std::uint64_t right = 0;
    while (const std::optional<Batch> batch = groups.next()) {
      const auto* keys = static_cast<const std::uint64_t*>((*batch)->children[0]->buffers[1]);
      const ArrowArray* lists = (*batch)->children[1];
      const auto* texts =
          static_cast<const char*>((calls.size() == 1 ? lists->children[0] : lists)->buffers[2]);
      for (std::uint64_t i = 0; i < (*batch)->length * kItems; ++i) {
        const std::uint64_t row = keys[i / kItems] + i % kItems * kGroups;
        right += std::memcmp(texts + i * kTextBytes, &row, sizeof row) == 0 ? 1 : 0;
      }
    }
    EXPECT_EQ(right, kGroups * kItems);
    EXPECT_LE(groups.stats().peak_memory, kListLimit);
  }
}

TEST(SlowLists, OfOneGroupThatIsTooLargeAreOutOfMemory) {
  const MemoryPool pool(kListLimit);
  Producer producer = numbered_texts(1 << 20, 1);
  EXPECT_TRUE(throws({ErrorCode::out_of_memory}, [&] {
    group_by(producer.stream().get(), {{"k"}, {array_agg("text")}}, {.memory_pool = pool});
  }));
  EXPECT_LE(pool.peak(), kListLimit);
}

TEST(SlowOrderBy, SortsGroupsOfManyTimesTheLimit) {
  constexpr std::int64_t kGroups = 4'000'000;
  Producer producer = CountingRows{kGroups, kGroups, 50'000}.producer();
  ResultStream groups =
      group_by_stream(producer.stream().get(),
                      {.keys = {"k"}, .aggregates = {max("v").as("v")}, .order_by = {desc("v")}},
                      {.memory_limit = kListLimit / 4});
  std::int64_t next = kGroups;
  while (const std::optional<Batch> batch = groups.next()) {
    const auto* values = static_cast<const std::int64_t*>((*batch)->children[1]->buffers[1]);
    for (std::int64_t i = 0; i < (*batch)->length; ++i) ASSERT_EQ(values[i], --next);
  }
  EXPECT_EQ(next, 0);
  EXPECT_GT(groups.stats().spilled_bytes, 8 * kListLimit / 4);
}

}  // namespace
}  // namespace keyfold::test
