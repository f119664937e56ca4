// The types that keyfold cannot read where they lie, and means and quantiles of times.
#include <gtest/gtest.h>

#include "keyfold/keyfold.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/run.hpp"
#include "tests/support/producer.hpp"

namespace keyfold::test {
namespace {

Field parent_of(const std::string& format, const Field& child) {
  return {.name = "k", .format = format, .children = {child}};
}

Value items_of(Values items) { return Value::list(std::move(items)); }

TEST(NestedKeys, TellNullsAndEmptinessApart) {
  EXPECT_TRUE(gives(
      {{parent_of("+s", {"a", "i"}), {items_of({1}), items_of({kNull}), kNull, items_of({1})}}},
      kCountByK, {{items_of({1}), 2}, {items_of({kNull}), 1}, {kNull, 1}}));
  for (const char* format : {"+l", "+L", "+vl", "+vL"}) {
    EXPECT_TRUE(gives({{parent_of(format, {"item", "i"}),
                        {items_of({1, 2}), items_of({}), kNull, items_of({1, 2})}}},
                      kCountByK, {{items_of({1, 2}), 2}, {items_of({}), 1}, {kNull, 1}}));
  }
}

TEST(NestedKeys, KeepTheirStringsApart) {
  using namespace std::string_literals;
  const Values lists = {items_of({"a", "b"}),    items_of({"ab"}),   items_of({"a\0\1b"s}),
                        items_of({"a\1\1\1b"s}), items_of({"", ""}), items_of({""})};
  Rows once;
  for (const Value& list : lists) once.push_back({list, 1});
  EXPECT_TRUE(gives({{parent_of("+l", {"item", "z"}), lists}}, kCountByK, once));
}

TEST(NestedKeys, HaveOneZeroWhilePickedValuesKeepTheirs) {
  EXPECT_TRUE(gives({{parent_of("+s", {"a", "f"}), {items_of({-0.0}), items_of({0.0})}}},
                    {{"k"}, {count(), first("k")}}, {{items_of({0.0}), 2, items_of({-0.0})}}));
}

TEST(NestedKeys, MayBe32LevelsDeepAndAreNotRanked) {
  Column column{{"k", "i"}, {7}};
  const auto nest = [&] { column = {parent_of("+l", column.field), {items_of(column.values)}}; };
  for (int level = 0; level < 32; ++level) nest();
  Producer producer(encode({column}, {1}));
  EXPECT_EQ(group_by(producer.stream().get(), {{"k"}, {array_agg("k").as("all")}})
                .column<std::string>("all")[0],
            std::string(33, '[') + "7" + std::string(33, ']'));
  const auto refused = [&](const Query& query, const std::string& word) {
    return throws({ErrorCode::unsupported, {"'k'", word}},
                  [&] { run(encode({column}, {1}), query, {pull(1)}); });
  };
  EXPECT_TRUE(refused({{}, {max("k")}}, "nested"));
  nest();
  EXPECT_TRUE(refused({{"k"}}, "32 levels"));
}

TEST(NestedKeys, ThatBreakArrowsRulesAreRefused) {
  const auto refused = [](const Column& column, const std::function<void(ArrayData&)>& damage) {
    Input input = encode({column}, {9});
    damage(input.batches[0].children[0]);
    return throws(invalid({"'k'"}), [&] { run(input, kCountByK, {pull(1)}); });
  };
  const Column lists{parent_of("+l", {"item", "u"}), {items_of({"a"}), items_of({"b", "c"})}};
  const auto offsets = [](const std::vector<std::int32_t>& values) { return Buffer::of(values); };
  EXPECT_TRUE(refused(lists, [&](ArrayData& array) { array.buffers[1] = offsets({0, 1, 4}); }));
  EXPECT_TRUE(refused(lists, [&](ArrayData& array) { array.buffers[1] = offsets({-1, 1, 3}); }));
  EXPECT_TRUE(refused(lists, [&](ArrayData& array) {
    array.children[0].buffers[1] = offsets({0, 9, 2, 3});
  }));
  EXPECT_TRUE(refused(lists, [](ArrayData& array) { array.buffers[1] = {}; }));
  EXPECT_TRUE(refused(lists, [](ArrayData& array) { array.children.clear(); }));
  EXPECT_TRUE(refused({parent_of("+s", {"a", "i"}), {items_of({1}), items_of({2})}},
                      [](ArrayData& array) { array.children[0].length = 1; }));
  const Column runs{{.name = "k", .format = "l", .run_end_format = "i"}, {1, 2}};
  EXPECT_TRUE(refused(runs, [&](ArrayData& array) {
    array.children[0].buffers[1] = offsets({1, 1});
  }));
  EXPECT_TRUE(refused(runs, [](ArrayData& array) { array.children[1].length = 1; }));
}

TEST(RunEnds, AreLookedUpOnceForEachRun) {
  const Column column{{.name = "k", .format = "u", .run_end_format = "s"},
                      tabulate(4000, [](std::size_t row) {
                        return "a key that is long " + std::to_string(row / 100);
                      })};
  auto counters = run(encode({column}, {4000}), kCountByK, {pull(1)}).stats.counters;
  EXPECT_GE(counters["run_rows"] + counters["dictionary_rows"], 4000);
  EXPECT_EQ(counters["padded_text_rows"], 0);
}

TEST(Float16, HasTheMeanOfValuesWhoseSumItCannotHold) {
  EXPECT_TRUE(gives({{{"v", "e"}, {60000.0, 60000.0, 30000.0}}}, {{}, {mean("v"), min("v")}},
                    {{50000.0, 30000.0}}));
}

TEST(Float16, ComesBackWithEveryValue) {
  const Frame frame = {
      {{"k", "e"}, tabulate(0x10000, [](unsigned bits) { return half_value(bits); })}};
  Answer answer{{{"k", "e"}}, 1};
  for (const Value& value : frame[0].values) answer.groups[{value.as_key()}];
  EXPECT_TRUE(is_answer(run(encode(frame, {0x10000}), {{"k"}}, {pull(1)}).frame, answer));
}

TEST(Intervals, AreEqualFieldByFieldAndRankByLength) {
  const Frame frame = {
      {{"k", "tin"},
       {interval(1, 0, 0), interval(0, 30, 0), interval(0, 31, -1), interval(1, 0, 0)}}};
  EXPECT_TRUE(gives(frame, {{}, {count_distinct("k"), max("k"), sum("k")}},
                    {{3, interval(0, 31, -1), interval(2, 61, -1)}}));
  const Value longest = interval(std::numeric_limits<std::int32_t>::max(), 0, 0);
  EXPECT_TRUE(
      refuses({{{"k", "tiM"}, {longest, longest}}}, {{}, {sum("k")}}, {ErrorCode::overflow}));
}

TEST(Times, HaveMeansAndQuantilesOfTheirOwnType) {
  const Query query{{}, {mean("v"), median("v")}};
  EXPECT_TRUE(gives({{{"v", "tDs"}, {60, 120, 540}}}, query, {{240, 120}}));
  constexpr std::int64_t kNow = 1'700'000'000'000'000'001;  // No double is near.
  EXPECT_TRUE(
      gives({{{"v", "tsn:UTC"}, {kNow, kNow + 1, kNow + 8}}}, query, {{kNow + 3, kNow + 1}}));
  EXPECT_TRUE(gives({{{"v", "tDn"}, {-1, -2}}}, query, {{-1, -1}}));
  EXPECT_TRUE(gives({{{"v", "tdD"}, {0, 1}}}, query, {{43'200'000'000, 43'200'000'000}}));
}

}  // namespace
}  // namespace keyfold::test
