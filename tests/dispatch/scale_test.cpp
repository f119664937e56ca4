// Sizes that no shrunk threshold can stand in for. These take seconds and gigabytes.

#include <gtest/gtest.h>

#include <cstdint>
#include <cstdlib>
#include <memory>
#include <set>
#include <string>

#include "core/tuning.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/mappings.hpp"
#include "tests/support/refusal.hpp"

namespace keyfold::test {
namespace {

using core::kMiB;

TEST(SlowScale, MoreKeyBytesThanAStringArrayCanHold) {
  constexpr std::size_t kKeys = 2200;
  const Field field{"k", "u"};
  const auto key = [](std::size_t number) {
    return (std::to_string(number) + ' ').append(kMiB, 'x').substr(0, kMiB);
  };
  Producer producer({field}, [&](std::size_t index) -> std::optional<ArrayData> {
    if (index >= kKeys) return std::nullopt;
    return encode_batch({{field, {key(index)}}});
  });
  ResultStream groups = group_by_stream(producer.stream().get(), {{"k"}});

  std::set<std::size_t> seen;
  while (const std::optional<Batch> batch = groups.next()) {
    const Frame frame = decode(groups.schema(), *batch);
    for (const Value& value : frame[0].values) {
      const std::size_t number = std::stoul(value.bytes());
      ASSERT_TRUE(value.bytes() == key(number) && seen.insert(number).second) << number;
    }
  }
  EXPECT_EQ(seen.size(), kKeys);
}

TEST(SlowScale, PartialStatesRefuseAStringThatTheirOffsetsCannotHold) {
  constexpr std::int64_t kBytes = (std::int64_t{1} << 31) + 8;
  // Pages that are only read take no memory.
  const std::unique_ptr<void, decltype(&std::free)> zeros(std::calloc(kBytes, 1), std::free);
  ArrayData column = encode_column({{"k", "Z"}, {"x"}});
  column.buffers[1] = Buffer::of<std::int64_t>({0, kBytes});
  for (const Query& query : {Query{{"k"}}, Query{{}, {max("k")}}}) {
    Aggregation aggregation(
        export_schema({{"k", "Z"}}), query,
        {.threads = 1, .memory_limit = std::uint64_t{1} << 40, .step = "partial"});
    Batch batch = export_batch(batch_of(1, {column}));
    batch->children[0]->buffers[2] = zeros.get();
    EXPECT_TRUE(throws({ErrorCode::unsupported, {"2147483656 bytes", "single step"}}, [&] {
      aggregation.sink().consume(std::move(batch));
      aggregation.finish().collect();
    }));
  }
}

TEST(SlowScale, MemoryFollowsTheGroupsAndNotTheRows) {
  const Options options{.threads = 2};
  const Stats shorter = group_and_check({30'000'000, 3'000'000, 65'536}, options);
  const Stats longer = group_and_check({300'000'000, 3'000'000, 65'536}, options);
  EXPECT_LT(longer.peak_memory, shorter.peak_memory * 3 / 2);
}

TEST(SlowScale, StringStatesFollowTheGroupsAndNotTheRows) {
  // Every row beats its group's maximum, and so leaves 4 KiB of rubbish behind.
  constexpr std::size_t kGroups = 1000;
  constexpr std::size_t kBatches = 200;
  const Fields fields = {{"k", "i"}, {"v", "u"}};
  const auto text = [](std::size_t index) { return std::string(4096 + index, 'x'); };
  Producer producer(fields, [&](std::size_t index) -> std::optional<ArrayData> {
    if (index == kBatches) return {};
    return encode_batch(
        {{fields[0], cycle(kGroups, kGroups)}, {fields[1], Values(kGroups, text(index))}});
  });
  const Result result = group_by(producer.stream().get(), {{"k"}, {max("v")}},
                                 {.threads = 2, .memory_limit = 100 * kMiB});
  EXPECT_TRUE(decode(result.to_arrow())[1].values == Values(kGroups, text(kBatches - 1)));
}

TEST(SlowScale, AStreamedResultKeepsMappedMemoryNearTheLimit) {
  const CountingRows rows{.rows = 40'000'000, .groups = 2'000'000, .batch_rows = 65'536};
  constexpr std::uint64_t kLimit = 128 * kMiB;
  const std::int64_t before = mappings::bytes();
  mappings::take_peak();
  ResultStream groups = group_by_stream(rows.producer().stream().get(), CountingRows::query(),
                                        {.threads = 2, .memory_limit = kLimit});
  while (groups.next()) {
  }
  EXPECT_EQ(groups.stats().groups, rows.groups);
  EXPECT_LE(mappings::take_peak() - before, kLimit + kLimit / 10);
}

TEST(SlowScale, MillionsOfGroupsAtTheDefaultThresholds) {
  for (const char* mode : {"adaptive", "always", "never"}) {
    for (const std::uint64_t groups : {100'000, 12'000'000}) {
      EXPECT_EQ(group_and_check({12'000'000, groups, 1 << 20}, {.preaggregate = mode}).groups,
                groups);
    }
  }
}

TEST(SlowScale, AMillionBatchesOfOneRow) {
  EXPECT_EQ(group_and_check({1'000'000, 50'000, 1}, {}).rows, 1'000'000);
}

TEST(SlowScale, OneBatchOfMoreRowsThan32BitsCount) {
  constexpr std::int64_t kManyRows = (std::int64_t{1} << 32) + 5;
  Producer producer(Input{{{"k", "n"}}, {batch_of(kManyRows, {{kManyRows, kManyRows}})}});
  const Result result = group_by(producer.stream().get(), {{}, {count().as("n")}});
  EXPECT_EQ(result.stats().rows, kManyRows);
  EXPECT_EQ(result.column<std::int64_t>("n"), std::vector{std::optional(kManyRows)});
}

}  // namespace
}  // namespace keyfold::test
