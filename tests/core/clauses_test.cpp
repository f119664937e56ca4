// Grouping sets, `having`, `order_by`, `limit` and `keep_order`.
#include <gtest/gtest.h>

#include <chrono>

#include "keyfold/keyfold.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/model/palette.hpp"
#include "tests/model/run.hpp"

namespace keyfold::test {
namespace {

Frame sales() {
  return {{{"year", "s"}, {2020, 2020, 2021, 2021}},
          {{"shop", "u"}, {"b", kNull, "b", "a"}},
          {{"v", "i"}, {1, 2, 4, 4}}};
}

Rows rows_in(const Frame& frame, const Query& query) {
  const Frame result = run(encode(frame, {3}), query, {pull(1)}).frame;
  Rows rows(rows_of(result));
  for (const Column& column : result) {
    for (std::size_t row = 0; row < rows.size(); ++row) rows[row].push_back(column.values[row]);
  }
  return rows;
}

TEST(GroupingSets, TellANullKeyFromOneThatIsLeftOut) {
  // The first is rolled up, and the second repeats the input.
  for (const Aggregate& total : {sum("v").as("n"), sum("v").distinct().as("n")}) {
    const Query query{.aggregates = {total, grouping({"year", "shop"}).as("g")},
                      .grouping_sets = rollup({"year", "shop"}),
                      .order_by = {"g", "year", desc("shop")}};
    const int later = total.is_distinct() ? 4 : 8;
    EXPECT_EQ(rows_in(sales(), query), (Rows{{2020, "b", 1, 0},
                                             {2020, kNull, 2, 0},
                                             {2021, "b", 4, 0},
                                             {2021, "a", 4, 0},
                                             {2020, kNull, 3, 1},
                                             {2021, kNull, later, 1},
                                             {kNull, kNull, 3 + later, 3}}));
    EXPECT_TRUE(agrees_with_model(sales(), query, {1}));
  }
}

TEST(GroupingSets, GiveTheEmptySetsRowOfNoInput) {
  const Frame none = {{{"k", "u"}, {}}, {{"v", "i"}, {}}};
  for (const Aggregate& call : {max("v"), median("v")}) {
    const Query query{.aggregates = {count(), call}, .grouping_sets = {{"k"}, {}, {}}};
    EXPECT_EQ(rows_in(none, query), Rows(2, {kNull, 0, kNull}));
    EXPECT_TRUE(agrees_with_model(none, query, {1}));
  }
}

TEST(GroupingSets, AreMergedFromTheSmallestFinerSet) {
  const Frame frame = {{{"a", "i"}, cycle(1000, 10)},
                       {{"b", "i"}, cycle(1000, 100)},
                       {{"c", "i"}, cycle(1000, 500)}};
  const Stats stats =
      run(encode(frame, {1000}),
          {.aggregates = {count()}, .grouping_sets = rollup({"a", "b", "c"})}, {pull(1)})
          .stats;
  EXPECT_EQ(stats.groups, 500 + 100 + 10 + 1);
  EXPECT_EQ(stats.counters.at("rolled_up_groups"), 500 + 100 + 10);
}

TEST(GroupingSets, MayBeThoseOfACubeOfTwelveKeys) {
  Frame frame;
  std::vector<std::string> keys;
  while (keys.size() < 12)
    frame.push_back({{keys.emplace_back("k" + std::to_string(keys.size())), "c"}, {0, 1}});
  const Query query{.aggregates = {count(), grouping(keys)}, .grouping_sets = cube(keys)};
  EXPECT_TRUE(is_answer(run(encode(frame, {2}), query, {pull(2)}).frame, model(frame, query)));
  keys.emplace_back("more");
  EXPECT_TRUE(throws(invalid({"4096"}), [&] { cube(keys); }));
}

TEST(Clauses, ThatMeanNothingAreRefused) {
  const auto refused = [](const Query& query, std::vector<std::string> words) {
    return throws(invalid(std::move(words)), [&] { rows_in(sales(), query); });
  };
  EXPECT_TRUE(refused({.keys = {"v"}, .grouping_sets = {{"year"}}}, {"'v'", "none of the"}));
  EXPECT_TRUE(refused({{"year"}, {grouping({"v"})}}, {"grouping", "'v'"}));
  EXPECT_TRUE(refused({.keys = {"year"}, .order_by = {"yaer"}}, {"'yaer'", "'year'"}));
  EXPECT_TRUE(refused({.keys = {"year"}, .having = {{"year", "=>", 1}}}, {"'=>'", "'>='"}));
  EXPECT_TRUE(refused({.keys = {"year"}, .having = {{"year", ">", "soon"}}}, {"'year'", "'soon'"}));
  EXPECT_TRUE(refused({.keys = {"shop"}, .having = {{"shop", ">", 1}}}, {"'shop'", "number"}));
  EXPECT_TRUE(throws({ErrorCode::unsupported, {"nested"}}, [] {
    rows_in(sales(), {.aggregates = {array_agg("v").as("all")}, .order_by = {"all"}});
  }));
}

TEST(Having, NeverRounds) {
  const auto passing = [](const std::string& format, Values values, const char* op,
                          const Constant& constant) {
    return rows_in({{{"k", format}, std::move(values)}},
                   {.keys = {"k"}, .having = {{"k", op, constant}}, .order_by = {"k"}});
  };
  constexpr std::int64_t kOdd = (std::int64_t{1} << 53) + 1;
  EXPECT_EQ(passing("l", {kOdd - 1, kOdd}, ">", 0x1p53), Rows{{kOdd}});
  EXPECT_EQ(passing("c", {-3, -2, kNull}, ">", -2.5), Rows{{-2}});
  EXPECT_EQ(passing("c", {-3, -2, kNull}, "!=", -2.5), (Rows{{-3}, {-2}}));
  EXPECT_EQ(passing("C", {0, 255}, "<", 1e300), (Rows{{0}, {255}}));
  EXPECT_EQ(passing("L", {~std::uint64_t{0}}, ">", -1), Rows{{~std::uint64_t{0}}});
  EXPECT_EQ(passing("d:9,2", {9, 10, 11}, "=", 0.1), Rows{{10}});
  EXPECT_EQ(passing("d:30,2,256", {-11, -10, 5}, "<=", "-0.1001"), Rows{{-11}});
  EXPECT_EQ(passing("d:30,2,256", {-11, 5}, ">", -kInfinity), (Rows{{-11}, {5}}));
  EXPECT_EQ(passing("f", {double{0.1F}, 0.5}, "=", 0.1), Rows{{double{0.1F}}});
  EXPECT_EQ(passing("g", {kNan, kInfinity, 0.0}, ">", kInfinity), Rows{{kNan}});
  using namespace std::chrono_literals;
  EXPECT_EQ(passing("tDs", {1, 2}, ">=", 1500000us), Rows{{2}});
  EXPECT_EQ(passing("tsn:", {1000, 1001}, ">", Timestamp(1us)), Rows{{1001}});
  EXPECT_EQ(passing("tdD", {-1, 0}, "<", Timestamp(-1us)), Rows{{-1}});
  EXPECT_EQ(
      passing("tin", {interval(1, 0, 0), interval(0, 30, 1)}, "=", std::chrono::microseconds(720h)),
      Rows{{interval(1, 0, 0)}});
}

TEST(OrderBy, SortsRangesThatTieOrAreTooLarge) {
  const Frame frame = {sample_column({"k", "u"}, Spread::scattered, 1000, 700),
                       {{"v", "i"}, cycle(1000, 3)}};
  for (const SortKey& key : {desc("k"), asc("most")}) {
    const Query query{
        .keys = {"k"}, .aggregates = {max("v").as("most")}, .order_by = {key}, .limit = 400};
    EXPECT_TRUE(agrees_with_model(frame, query, {300}));
  }
  EXPECT_GT(run(encode(frame, {300}), {.keys = {"k"}, .order_by = {"k"}}, {pull(2), shrunk()})
                .stats.counters.at("sort_splits"),
            0);
}

TEST(Limit, DropsMostGroupsBeforeTheyAreSorted) {
  const Frame frame = {
      {{"k", "l"}, tabulate(20'000, [](std::size_t row) { return row * 7919 % 20'011; })}};
  const Output output =
      run(encode(frame, {5000}), {.keys = {"k"}, .order_by = {"k"}, .limit = 3}, {pull(1)});
  EXPECT_EQ(output.frame[0].values, (Values{0, 1, 2}));
  EXPECT_GT(output.stats.counters.at("pruned_groups"), 19'000);
}

}  // namespace
}  // namespace keyfold::test
