// States of many accumulators, which take one pass once they leave the cache or hold many strings.

#include <gtest/gtest.h>

#include <algorithm>

#include "tests/cpu/workload.hpp"
#include "tests/model/palette.hpp"
#include "tests/support/random.hpp"

namespace keyfold::test {
namespace {

/// Every kind of lane, with and without nulls and a filter, and one of no such kind in between.
Query many_aggregates() {
  return {{"k"},
          {any_value("short"), sum("huge").wide(), min("huge"), max("real"), any_value("long"),
           sum("decimal"), min("decimal"), any_value("decimal"), sum("real"),
           max("huge").where("f").as("some huge"), any_value("long").where("f").as("some long"),
           max("view"), sum("row"), min("row"), any_value("view"), any_value("row"), count()}};
}

Frame wide_frame(const Values& keys, bool has_nulls) {
  const std::size_t rows = keys.size();
  const auto column = [&](const Field& field, Spread spread) {
    Column sampled = sample_column(field, spread, rows, 500);
    const Value present = *std::ranges::find_if(sampled.values, [](auto& v) { return v != kNull; });
    if (!has_nulls) std::ranges::replace(sampled.values, kNull, present);
    return sampled;
  };
  return {{{"k", "L"}, keys},
          column({"short", "u"}, Spread::strided),
          column({"long", "U", "s"}, Spread::scattered),
          column({"view", "vu"}, Spread::strided),
          column({"huge", "l"}, Spread::extreme),
          column({"decimal", "d:30,2"}, Spread::scattered),
          column({"real", "g"}, Spread::dense),
          {{"row", "i"}, cycle(rows, rows)},
          {{"f", "b"}, tabulate(rows, [=](std::size_t row) { return !has_nulls || row % 3 > 0; })}};
}

TEST(WideStates, AreRightOnEveryPath) {
  const Values keys = tabulate(900, [](std::size_t row) { return scramble(row) % 120; });
  for (const bool has_nulls : {false, true}) {
    EXPECT_TRUE(agrees_with_model(wide_frame(keys, has_nulls), many_aggregates(), {301}));
  }
}

TEST(WideStates, AreRightOutsideTheCache) {
  constexpr std::size_t kGroups = 4000;  // Times their 26 words, well over `kCachedBytes`.
  for (const bool is_dense : {true, false}) {
    const Values keys = tabulate(5 * kGroups + 3, [=](std::size_t row) {
      const std::uint64_t group = scramble(row) % kGroups;
      return is_dense ? group : scramble(group);
    });
    const Workload workload(wide_frame(keys, true), many_aggregates(), 7001);
    for (const Path& path : {Path{pull(1)}, Path{push(2)}, Path{steps(1)}}) {
      auto events = workload.events_on(path);
      EXPECT_EQ(events[core::Event::array_vector] > 0, is_dense) << path.name;
      EXPECT_GT(events[core::Event::wide_vector], 0) << path.name;
    }
  }
}

TEST(WideStates, AStringThatAFilterSkippedIsReadAgain) {
  const auto is_late = [](std::size_t row) { return row >= 900; };
  const Frame frame = {{{"k", "l"}, cycle(1000, 10)},
                       {{"s", "u"}, Values(1000, "text")},
                       {{"t", "u"}, Values(1000, "a text that is too long for a cell")},
                       {{"f", "b"}, tabulate(1000, is_late)}};
  EXPECT_TRUE(
      agrees_with_model(frame, {{"k"}, {any_value("s"), any_value("t").where("f")}}, {100}));
}

}  // namespace
}  // namespace keyfold::test
