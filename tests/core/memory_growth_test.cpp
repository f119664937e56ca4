// Memory follows the groups, whatever the shape of the input.

#include <gtest/gtest.h>

#include <cstdint>
#include <memory>
#include <numeric>
#include <string>
#include <string_view>
#include <vector>

#include "core/tuning.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/support/random.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

using core::kKiB;
using core::kMiB;

const Options kTight{.strategy = "partitioned", .threads = 1, .memory_limit = 32 * kMiB};

std::int64_t total(const Result& result, std::string_view column) {
  std::int64_t sum = 0;
  for (const auto& value : result.column<std::int64_t>(column)) sum += value.value();
  return sum;
}

TEST(MemoryGrowth, ManyCountsOfNullsDoNotSwellASparseArray) {
  constexpr std::size_t kRows = 100'000;
  constexpr std::int64_t kGroups = 1000;
  std::vector<std::int64_t> keys(kRows);
  const auto valid = std::make_unique<bool[]>(kRows);
  for (std::size_t i = 0; i < kRows; ++i) {
    keys[i] = static_cast<std::int64_t>(i) % kGroups * 150;
    valid[i] = i % 100 != 0;
  }
  Table table;
  table.add("k", keys);
  Query query{{"k"}};
  for (int i = 0; i < 40; ++i) {
    const std::string name = std::to_string(i);
    table.add(name, keys, {valid.get(), kRows});
    query.aggregates.push_back(count(name));
  }
  const Result result = group_by(table, query, kTight);
  EXPECT_EQ(result.rows(), kGroups);
  EXPECT_EQ(total(result, "count(39)"), kRows - kRows / 100);
}

TEST(MemoryGrowth, LongStringsOfOneKeyAmongDistinctOnesAreMergedAway) {
  constexpr std::size_t kRows = 100'000;
  const std::string long_text(4 * kKiB, 'x');
  std::vector<std::uint64_t> keys(kRows);
  std::vector<std::string_view> texts(kRows, "y");
  for (std::size_t i = 0; i < kRows; ++i) keys[i] = i % 10 == 0 ? 0 : i << 32;
  for (std::size_t i = 0; i < kRows; i += 10) texts[i] = long_text;
  Options options = kTight;
  options.preaggregate = "never";
  const Result result =
      group_by(Table().add("k", keys).add("s", texts), {{"k"}, {count(), any_value("s")}}, options);
  EXPECT_EQ(result.rows(), kRows - kRows / 10 + 1);
  EXPECT_EQ(total(result, "count()"), kRows);
}

TEST(MemoryGrowth, AMaximumThatKeepsRisingHoldsFewOfItsStrings) {
  std::vector<std::string> texts;
  for (int i = 1000; i < 2024; ++i) texts.push_back(std::to_string(i).append(32 * kKiB, '.'));
  const Result result = group_by(Table().add("s", texts), {{}, {max("s")}}, kTight);
  EXPECT_EQ(result.column<std::string>("max(s)").at(0), texts.back());
}

TEST(MemoryGrowth, RepeatsOfPackedKeysAreMergedAwayAfterPackingStops) {
  constexpr std::size_t kRows = 3'000'000;
  constexpr std::uint64_t kGroups = 200'000;
  for (std::size_t stop_row = kRows / 4; stop_row < kRows / 2; stop_row += kRows / 16) {
    std::vector<std::uint64_t> keys(kRows);
    for (std::size_t i = 0; i < kRows; ++i) keys[i] = scramble(i) % kGroups * 64;
    std::vector<std::uint64_t> others = keys;
    std::fill_n(&others[stop_row + 5000], 1000, ~std::uint64_t{0} >> 1);
    ScopedTuning tuning;
    Options options = kTight;
    options.preaggregate = "never";
    const Result result = group_by(Table().add("k", keys).add("j", others),
                                   {{"k", "j"}, {count(), sum("k")}}, options);
    EXPECT_EQ(total(result, "count()"), kRows);
    EXPECT_EQ(tuning.probe().count(core::Event::packing_stop), 1);
  }
}

/// A key "k", and columns "0", "1" and so on, with one aggregate for each. Column `c` holds `c`
/// plus the row's place in its group.
struct ManyColumns {
  ManyColumns(std::size_t rows, std::size_t groups, std::size_t columns,
              const std::string& function)
      : values(columns + 1, std::vector<std::int64_t>(rows)) {
    for (std::size_t i = 0; i < rows; ++i)
      values[columns][i] = static_cast<std::int64_t>(i % groups);
    table.add("k", values[columns]);
    for (std::size_t c = 0; c < columns; ++c) {
      for (std::size_t i = 0; i < rows; ++i)
        values[c][i] = static_cast<std::int64_t>(c + i / groups);
      const std::string name = std::to_string(c);
      table.add(name, values[c]);
      query.aggregates.push_back(Aggregate(function, {name}).as(name));
    }
  }

  std::vector<std::vector<std::int64_t>> values;
  Table table;
  Query query{{"k"}};
};

TEST(MemoryGrowth, MediansOfManyColumnsTakeAtMostThreeTimesTheirValuesAndResults) {
  constexpr std::size_t kRows = 40'000;
  constexpr std::size_t kColumns = 80;
  for (const std::size_t groups : {std::size_t{1}, std::size_t{1000}, kRows / 4}) {
    const ManyColumns input(kRows, groups, kColumns, "median");
    const Result result = group_by(input.table, input.query, {.threads = 2});
    const auto medians = result.column<double>("79");
    const std::size_t last_place = kRows / groups - 1;
    EXPECT_EQ(medians, decltype(medians)(groups, 79 + static_cast<double>(last_place) / 2));
    EXPECT_LE(result.stats().peak_memory, 3 * (kRows + groups) * kColumns * sizeof(double))
        << groups;
  }
}

TEST(MemoryGrowth, MediansOfOneGroupNeedRoomOnlyForOneColumn) {
  const ManyColumns input(250'001, 1, 10, "median");
  const Result result = group_by(input.table, input.query, {.memory_limit = 16 * kMiB});
  for (int c = 0; c < 10; ++c) {
    EXPECT_EQ(result.column<double>(std::to_string(c)).at(0), 125'000 + c);
  }
}

TEST(MemoryGrowth, MediansNeedNoRoomForTheRowsThatTheySkip) {
  constexpr std::size_t kRows = 3'000'000;
  const std::vector<std::int32_t> values(kRows, 7);
  const auto is_rare = std::make_unique<bool[]>(kRows);
  for (std::size_t i = 0; i < kRows; i += 100) is_rare[i] = true;
  Table table;
  table.add("v", values, {is_rare.get(), kRows});
  const Result result =
      group_by(table, {{}, {median("v")}}, {.strategy = "partitioned", .memory_limit = 16 * kMiB});
  EXPECT_EQ(result.column<double>("median(v)").at(0), 7);
}

TEST(MemoryGrowth, AHundredDistinctCountsOfASmallTableFitTheLeastLimit) {
  for (const std::size_t groups : {1, 10, 2000}) {
    const ManyColumns input(2000, groups, 100, "count_distinct");
    const Result result = group_by(input.table, input.query, {.memory_limit = 16 * kMiB});
    EXPECT_EQ(result.rows(), groups);
    EXPECT_EQ(total(result, "0"), 2000);
    EXPECT_EQ(total(result, "99"), 2000);
  }
}

TEST(MemoryGrowth, ASinkForEachSmallTaskLeavesNoMoreThanOneSinkWould) {
  constexpr std::int64_t kSinks = 500;
  std::vector<std::int64_t> keys(4000);
  std::iota(keys.begin(), keys.end(), 0);
  Table table;
  table.add("k", keys);
  Aggregation aggregation(table.schema(), {{"k"}, {count(), sum("k")}}, kTight);
  for (std::int64_t i = 0; i < kSinks; ++i) {
    Sink sink = aggregation.sink();
    sink.consume(table.batch());
    sink.close();
  }
  const auto counts = aggregation.finish().collect().column<std::int64_t>("count()");
  EXPECT_EQ(counts, decltype(counts)(keys.size(), kSinks));
}

}  // namespace
}  // namespace keyfold::test
