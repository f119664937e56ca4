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

TEST(MemoryGrowth, RepeatsOfPackedKeysAreMergedAwayAfterAMisfit) {
  constexpr std::size_t kRows = 3'000'000;
  constexpr std::uint64_t kGroups = 200'000;
  for (std::size_t misfit_row = kRows / 4; misfit_row < kRows / 2; misfit_row += kRows / 16) {
    std::vector<std::uint64_t> keys(kRows);
    for (std::size_t i = 0; i < kRows; ++i) keys[i] = scramble(i) % kGroups * 64;
    std::vector<std::uint64_t> others = keys;
    others[misfit_row + 5000] = ~std::uint64_t{0};
    ScopedTuning tuning;
    Options options = kTight;
    options.preaggregate = "never";
    const Result result = group_by(Table().add("k", keys).add("j", others),
                                   {{"k", "j"}, {count(), sum("k")}}, options);
    EXPECT_EQ(total(result, "count()"), kRows);
    EXPECT_EQ(tuning.probe().count(core::Event::misfit), 1);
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
