// What each function gives, above all where a plain implementation goes wrong.

#include "tests/model/functions.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <limits>

#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/model/palette.hpp"
#include "tests/model/run.hpp"

namespace keyfold::test {
namespace {

constexpr std::int64_t kMost = std::numeric_limits<std::int64_t>::max();
constexpr Int128 kE37 = power_of_ten(37);

const Refusal kSumOverflows{ErrorCode::overflow, {"sum(v)"}};

/// Column "v" beside a key that puts all rows in group 7.
Frame one_group(const std::string& format, const Values& values) {
  return {{{"k", "l"}, Values(values.size(), 7)}, {{"v", format}, values}};
}

testing::AssertionResult folds_to(const std::string& format, const Values& values,
                                  const std::vector<Aggregate>& aggregates, Values results) {
  results.insert(results.begin(), 7);
  return gives(one_group(format, values), {{"k"}, aggregates}, Rows{results});
}

testing::AssertionResult overflows(const std::string& format, const Values& values) {
  return refuses(one_group(format, values), {{"k"}, {sum("v")}}, kSumOverflows);
}

class ValueType : public testing::TestWithParam<std::string> {};

TEST_P(ValueType, GoesThroughEveryFunctionThatTakesIt) {
  const Type type(GetParam());
  Query query{{"k"}};
  for (const Function& function : functions()) {
    if (!function.takes(type)) continue;
    std::vector<std::string> columns = {"v", "w"};
    columns.resize(function.arity);
    Aggregate aggregate = function.of(columns);
    if (function.name == "sum" && type.kind != Kind::real && type.kind != Kind::interval)
      aggregate = aggregate.wide();
    query.aggregates.push_back(aggregate);
    query.aggregates.push_back(aggregate.where("flag"));
  }
  const Frame frame = {sample_column({"k", "s"}, Spread::dense, 200, 30),
                       sample_column({"v", GetParam()}, Spread::strided, 200, 50),
                       sample_column({"w", GetParam(), "C"}, Spread::dense, 200, 60),
                       sample_column({"flag", "b"}, Spread::dense, 200, 2)};
  EXPECT_TRUE(agrees_with_model(frame, query, {90}, {.litter = true}));
}

TEST_P(ValueType, IsRefusedByEveryOtherFunction) {
  const Input input = encode({{{"v", GetParam()}, {kNull}}}, {1});
  for (const Function& function : functions()) {
    const std::string name(function.name);
    const Query query{{}, {function.of(std::vector<std::string>(function.arity, "v"))}};
    if (function.takes(Type(GetParam()))) {
      EXPECT_EQ(run(input, query, {pull(1)}).frame[0].values, Values{function.empty});
    } else {
      EXPECT_TRUE(throws(invalid({name, "'v'"}), [&] { run(input, query, {pull(1)}); }));
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Every, ValueType, testing::ValuesIn(key_formats()));
INSTANTIATE_TEST_SUITE_P(Converted, ValueType, testing::ValuesIn(converted_formats()));

TEST(Sum, OverflowsWhereTheMeanAndTheWideSumDoNot) {
  const Values values(4, std::int64_t{1} << 62);
  EXPECT_TRUE(overflows("l", values));
  EXPECT_TRUE(overflows("tDn", values));
  EXPECT_TRUE(folds_to("l", values, {mean("v"), sum("v").wide()}, {0x1p62, Int128{1} << 64}));
}

TEST(Sum, FitsUpToTheLastValueOfItsType) {
  const std::uint64_t all_ones = ~std::uint64_t{0};
  EXPECT_TRUE(folds_to("l", {-kMost, -1}, {sum("v")}, {-kMost - 1}));
  EXPECT_TRUE(overflows("l", {-kMost, -2}));
  EXPECT_TRUE(overflows("l", {kMost, 1}));
  EXPECT_TRUE(folds_to("L", {all_ones - 1, 1}, {sum("v")}, {all_ones}));
  EXPECT_TRUE(overflows("L", {all_ones, 1}));
  EXPECT_TRUE(folds_to("d:38,0", {-9 * kE37, 1 - kE37}, {sum("v")}, {1 - 10 * kE37}));
  EXPECT_TRUE(overflows("d:38,0", {-9 * kE37, -kE37}));
}

TEST(Sum, IsWiderThanItsInput) {
  EXPECT_TRUE(folds_to("i", Values(5000, 2'000'000'000), {sum("v")}, {power_of_ten(13)}));
  EXPECT_TRUE(folds_to("b", {true, false, true, kNull}, {sum("v"), mean("v")}, {2, 2.0 / 3}));
}

TEST(Sum, OfDecimalsOverflowsInAMergeAndAfterWrappingAround) {
  EXPECT_TRUE(overflows("d:38,0", Values(2, 6 * kE37)));
  EXPECT_TRUE(overflows("d:38,0", Values(4, 9 * kE37)));
  EXPECT_TRUE(folds_to("d:38,0", Values(4, 9 * kE37), {mean("v")}, {9e37}));
}

TEST(Sum, MayLeaveItsTypeOnTheWay) {
  Values values = {-1, 1, kMost};
  do {
    EXPECT_TRUE(folds_to("l", values, {sum("v")}, {kMost}));
  } while (std::next_permutation(values.begin(), values.end()));

  const auto up_then_down = [](std::size_t row) { return row < 50 ? 9 * kE37 : -9 * kE37; };
  EXPECT_TRUE(folds_to("d:38,2", tabulate(99, up_then_down), {sum("v")}, {9 * kE37}));
}

TEST(Sum, ThatCancelsIsZeroAndNotNull) {
  EXPECT_TRUE(folds_to("l", {4, -4}, {sum("v")}, {0}));
  EXPECT_TRUE(folds_to("d:9,1,32", {4, -4}, {sum("v"), mean("v")}, {0, 0.0}));
  EXPECT_TRUE(folds_to("g", {4.0, -4.0}, {sum("v")}, {0.0}));
}

TEST(Sum, OfFloatsKeepsInfinities) {
  EXPECT_TRUE(folds_to("g", {kInfinity, 1.0, 2.0}, {sum("v"), mean("v")}, {kInfinity, kInfinity}));
  EXPECT_TRUE(folds_to("g", {kInfinity, -kInfinity}, {sum("v"), mean("v")}, {kNan, kNan}));
}

TEST(MinAndMax, OfOneValueAreThatValue) {
  const Frame frame = {{{"k", "c"}, {1, 2, 3}}, {{"v", "g"}, {kNan, kInfinity, -kInfinity}}};
  EXPECT_TRUE(gives(frame, {{"k"}, {min("v"), max("v")}},
                    {{1, kNan, kNan}, {2, kInfinity, kInfinity}, {3, -kInfinity, -kInfinity}}));
}

TEST(MinAndMax, PutNanLastAndMinusZeroBeforeZero) {
  for (const char* format : {"f", "g"}) {
    EXPECT_TRUE(folds_to(format, {0.0, -0.0, 0.0}, {min("v"), max("v")}, {-0.0, 0.0}));
    EXPECT_TRUE(folds_to(format, {-kNan, kInfinity}, {min("v"), max("v")}, {kInfinity, kNan}));
  }
}

TEST(MinAndMax, GiveTheCanonicalNan) {
  const Input input = encode(one_group("g", {std::bit_cast<double>(0xFFF0'0000'0000'0001)}), {1});
  for (const Column& column : run(input, {{}, {min("v"), max("v")}}, {pull(1)}).frame) {
    EXPECT_EQ(std::bit_cast<std::uint64_t>(column.values.at(0).real()), 0x7FF8'0000'0000'0000U);
  }
}

TEST(MinAndMax, FollowAStringThatKeepsGrowing) {
  const auto longer = [](std::size_t row) { return std::string(row, 'a'); };
  const Frame frame = {{{"k", "i"}, cycle(600, 3)}, {{"v", "u"}, tabulate(600, longer)}};
  EXPECT_TRUE(agrees_with_model(frame, {{"k"}, {min("v"), max("v")}}, {40}));
}

TEST(Variance, IsStableUnderALargeMean) {
  EXPECT_TRUE(folds_to("g", {1e9 + 1, 1e9 + 2, 1e9 + 3},
                       {var_samp("v"), var_pop("v"), stddev_samp("v"), covar_samp("v", "v")},
                       {1.0, 2.0 / 3, 1.0, 1.0}));
}

TEST(Variance, OfAConstantIsZeroAndItsCorrelationNan) {
  EXPECT_TRUE(folds_to("g", Values(300, 0.1), {var_samp("v"), stddev_pop("v"), corr("v", "v")},
                       {0.0, 0.0, kNan}));
}

TEST(Variance, OfOneValueHasNoSampleForm) {
  const std::vector<Aggregate> all = {var_samp("v"),       stddev_samp("v"), covar_samp("v", "v"),
                                      covar_pop("v", "v"), var_pop("v"),     corr("v", "v")};
  EXPECT_TRUE(folds_to("i", {5, kNull}, all, {kNull, kNull, kNull, 0.0, 0.0, kNan}));
  EXPECT_TRUE(folds_to("g", {kInfinity}, all, {kNull, kNull, kNull, kNan, kNan, kNan}));
  EXPECT_TRUE(folds_to("g", {1.0, -kInfinity, 2.0}, all, Values(all.size(), kNan)));
}

TEST(Covariance, TakesRowsWithBothValuesAtTheirScales) {
  const Frame frame = {{{"x", "d:5,1"}, {10, 20, 30, 999, kNull}},
                       {{"y", "s"}, {6, 4, 2, kNull, 999}}};
  EXPECT_TRUE(gives(frame, {{}, {covar_samp("x", "y"), covar_pop("y", "x"), corr("x", "y")}},
                    {{-2.0, -4.0 / 3, -1.0}}));
}

TEST(Where, KeepsAGroupWhoseRowsAreAllFilteredOut) {
  const Frame frame = {{{"k", "u"}, {"a", "a", "b", "b"}},
                       {{"v", "l"}, {1, kMost, kMost, kMost}},
                       {{"flag", "b"}, {true, kNull, false, kNull}}};
  const Query query{{"k"},
                    {count().where("flag"), sum("v").where("flag"), count(),
                     bool_and("flag").where("flag"), bool_or("flag")}};
  EXPECT_TRUE(gives(frame, query, {{"a", 1, 1, 2, true, true}, {"b", 0, kNull, 2, kNull, false}}));
}

TEST(Nulls, AGroupWithNoValueGivesNullOrZero) {
  const Query query{{"k"}, {sum("v"), count("v"), mean("v"), min("v"), var_pop("v")}};
  // Either side of a bitmap's word, of a vector, and of the shrunk vector and morsel.
  for (const std::size_t threshold : {50, 64, 170, 1024}) {
    Frame frame = {{{"k", "l"}, {}}, {{"v", "l"}, {}}};
    Rows rows;
    for (const std::size_t size : {threshold - 1, threshold, threshold + 1}) {
      frame[0].values.insert(frame[0].values.end(), size, size);
      rows.push_back({size, kNull, 0, kNull, kNull, kNull});
    }
    frame[1].values.resize(rows_of(frame));
    EXPECT_TRUE(gives(encode(frame, {threshold - 1, threshold, threshold + 1}), query, rows));
  }
}

TEST(Nulls, AnAllNullGroupStaysSoAmongAnyNumberOfOthers) {
  // Either side of the number of groups from which a thread partitions them.
  const std::size_t threshold = core::Tuning().unpartitioned_groups;
  for (const std::size_t groups : {threshold, threshold + 1}) {
    Frame frame = {{{"k", "i"}, cycle(groups + 1, groups)}, {{"v", "i"}, Values(groups + 1, 1)}};
    frame[1].values.front() = frame[1].values.back() = kNull;
    EXPECT_TRUE(agrees_with_model(frame, {{"k"}, {sum("v"), count("v")}}, {groups}));
  }
}

TEST(Bitwise, KeepsTheSignOfANarrowInteger) {
  const Frame frame = {{{"k", "i"}, {1, 1, 1, 2, 3}}, {{"v", "c"}, {-4, -127, 12, -1, kNull}}};
  EXPECT_TRUE(gives(frame, {{"k"}, {bit_and("v"), bit_or("v"), bit_xor("v")}},
                    {{1, 0, -3, 113}, {2, -1, -1, -1}, {3, kNull, kNull, kNull}}));
}

TEST(Product, NeitherOverflowsNorVanishesOnTheWay) {
  const auto product_is = [](const Values& factors, const Value& result) {
    return gives(Frame{{{"v", "g"}, factors}}, {{}, {product("v")}}, {{result}});
  };
  EXPECT_TRUE(product_is({0x1p900, 0x1p900, -3.0, 0x1p-900, 0x1p-900}, -3.0));
  EXPECT_TRUE(product_is({0x1p-900, 0x1p-900, 0x1p900, kNull, 0x1p900}, 1.0));
  EXPECT_TRUE(product_is({0x1p900, 0x1p900, 0.0}, 0.0));
  EXPECT_TRUE(product_is({0x1p900, -0x1p900}, -kInfinity));
  EXPECT_TRUE(product_is({kInfinity, 0.0}, kNan));
  EXPECT_TRUE(product_is(Values(3000, 1.0), 1.0));
  EXPECT_TRUE(gives(Frame{{{"v", "d:9,2,32"}, {150, -250}}}, {{}, {product("v")}}, {{-3.75}}));
  EXPECT_TRUE(gives(Frame{{{"v", "d:38,23"}, Values(500, power_of_ten(23))}}, {{}, {product("v")}},
                    {{1.0}}));
}

TEST(Correlation, OfAColumnWithItselfIsExactlyOne) {
  for (const double unit : {1.0, 0x1p-500, 0x1p500}) {
    const Frame frame = {{{"x", "g"}, {2 * unit, 4 * unit}}, {{"y", "g"}, {-2 * unit, -4 * unit}}};
    const Query query{{}, {corr("x", "x"), corr("x", "y")}};
    Answer answer{result_fields(fields_of(frame), query), 0};
    answer.groups[{}] = {Value(1.0), Value(-1.0)};
    EXPECT_TRUE(gives_answer(encode(frame, {1}), query, answer));
  }
}

}  // namespace
}  // namespace keyfold::test
