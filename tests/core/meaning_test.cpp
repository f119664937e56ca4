// Columns whose flags or extension types say that they mean more than their storage.

#include <gtest/gtest.h>

#include <algorithm>

#include "keyfold/keyfold.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/palette.hpp"
#include "tests/model/run.hpp"

namespace keyfold::test {
namespace {

const Field kLevel{
    .name = "v", .format = "u", .index_format = "c", .order = {{"low", "mid", "high"}}};
const Query kExtremes{{}, {min("v"), max("v")}};

/// Batches that each use all entries of their own dictionary.
Input with_dictionaries(const std::vector<Values>& dictionaries, const Field& field = kLevel) {
  Input input{{field}, {}};
  for (const Values& entries : dictionaries) {
    ArrayData column = encode_column({{"v", field.index_format}, cycle(entries.size(), 1000)});
    column.dictionary = std::make_shared<ArrayData>(encode_column({{"", field.format}, entries}));
    input.batches.push_back(batch_of(column.length, {column}));
  }
  return input;
}

TEST(OrderedDictionary, RanksByItsEntriesAndNotByTheirValues) {
  const Frame frame = {{{"k", "i"}, {1, 1, 1, 2, 2, 3}},
                       {kLevel, {"mid", "high", "low", "low", "mid", kNull}},
                       {{"n", "l"}, {7, 7, 5, 6, 4, 9}}};
  EXPECT_TRUE(gives(frame, {{"k"}, {min("v"), max("v"), count("v")}},
                    {{1, "low", "high", 3}, {2, "low", "mid", 2}, {3, kNull, kNull, 0}}));
  EXPECT_TRUE(gives(frame, {{}, {top_k("v", 3), arg_max("n", "v"), arg_max("v", "n")}},
                    {{Value::list({"high", "mid", "mid"}), 7, "mid"}}));
}

TEST(OrderedDictionary, MayHoldAnyKeyType) {
  for (const std::string& format : key_formats()) {
    Column column = sample_column({"v", format, "s"}, Spread::extreme, 90, 16);
    Values& order = column.field.order.emplace();
    for (const Value& value : column.values) {
      if (!value.is_null() && std::ranges::count(order, value) == 0) order.push_back(value);
    }
    EXPECT_TRUE(agrees_with_model({{{"k", "i"}, cycle(90, 30)}, column},
                                  {{"k"}, {min("v"), max("v"), top_k("v", 2)}}, {11},
                                  {.column_offset = 11, .untidy_dictionaries = true}));
  }
}

TEST(OrderedDictionary, LeavesArithmeticAndLogicToTheValues) {
  const Frame frame = {
      {{.name = "v", .format = "l", .index_format = "c", .order = {{9, 1, 5}}}, {1, 5, 9}},
      {{.name = "b", .format = "b", .index_format = "c", .order = {{true, false}}},
       {true, false, true}}};
  EXPECT_TRUE(gives(frame, {{}, {sum("v"), median("v"), bool_or("b"), max("v"), max("b")}},
                    {{15, 5.0, true, 5, false}}));
}

TEST(OrderedDictionary, MayGainValuesAtAnyPlace) {
  const Input input = with_dictionaries(
      {{"mid"}, {"low", "mid"}, {"mid", "high"}, {"low", "lowish", "mid"}, {"lowish", "high"}});
  const Frame result = run(input, {{}, {top_k("v", 10)}}, {pull(1)}).frame;
  EXPECT_EQ(result[0].values[0], Value::list({"high", "high", "mid", "mid", "mid", "mid", "lowish",
                                              "lowish", "low", "low"}));
}

TEST(OrderedDictionary, RefusesDictionariesThatMakeNoOneOrder) {
  const auto refuses_each = [](const std::vector<Values>& dictionaries, const char* problem) {
    return refuses(with_dictionaries(dictionaries), {{}, {max("v")}},
                   invalid({"'v'", "'low'", "'high'", problem}));
  };
  EXPECT_TRUE(refuses_each({{"low", "high"}, {"high", "low"}}, "both ways"));
  EXPECT_TRUE(refuses_each({{"low", "high", "low"}}, "both ways"));
  EXPECT_TRUE(refuses_each({{"low"}, {"low", "high", "low"}}, "both ways"));
  EXPECT_TRUE(refuses_each({{"low"}, {"high"}}, "neither way"));
  EXPECT_TRUE(refuses_each({{"a", "low", "z"}, {"a", "high", "z"}}, "neither way"));
  EXPECT_TRUE(gives(with_dictionaries({{"low", "high"}, {"high", "low"}}), {{"v"}, {count()}},
                    {{"low", 2}, {"high", 2}}));
}

TEST(OrderedDictionary, SaysSoIfItRunsOutOfRanksBetweenTwoValues) {
  std::vector<Values> dictionaries = {{0, 1000}};
  for (int next = 1; next < 50; ++next) dictionaries.push_back({next - 1, next, 1000});
  const Field field{.name = "v", .format = "l", .index_format = "c", .order = Values{}};
  EXPECT_TRUE(throws({ErrorCode::unsupported, {"'v'", "one dictionary"}},
                     [&] { run(with_dictionaries(dictionaries, field), kExtremes, {pull(1)}); }));
}

TEST(OrderedDictionary, IsRankedInStepsOnlyIfItIsSorted) {
  EXPECT_TRUE(throws({ErrorCode::unsupported, {"'v'", "single step"}}, [] {
    run(with_dictionaries({{"low", "mid", "high"}}), kExtremes, {steps(1)});
  }));
  const Frame result = run(with_dictionaries({{"a", "b", "c"}}), kExtremes, {steps(1)}).frame;
  EXPECT_EQ((Values{result[0].values[0], result[1].values[0]}), (Values{"a", "c"}));
}

TEST(OrderedDictionary, MayBePickedInStepsWhateverItsOrder) {
  const Frame frame = {{kLevel, {"low", "mid", "high"}}, {{"n", "l"}, {1, 3, 2}}};
  const Query query{{}, {arg_max("v", "n")}};
  EXPECT_EQ(run(encode(frame, {3}), query, {steps(1)}).frame[0].values, Values{"mid"});
}

TEST(Bool8, IsABoolean) {
  const Field field{"v", "c", "", extension_type("arrow.bool8")};
  const Input input{{field}, {encode_batch({{{"v", "c"}, {1, 2, -1, 0, kNull}}})}};
  EXPECT_TRUE(gives(input, {{"v"}, {count()}}, {{true, 3}, {false, 1}, {kNull, 1}}));
  EXPECT_TRUE(gives(input,
                    {{},
                     {count().where("v"), sum("v"), mean("v"), var_pop("v"), min("v"), max("v"),
                      bool_and("v"), bool_or("v"), count_distinct("v")}},
                    {{3, 3, 0.75, 0.1875, false, true, false, true, 2}}));
}

std::string hugeint(Int128 value) { return {reinterpret_cast<const char*>(&value), sizeof value}; }

TEST(OpaqueBytes, AreGroupedCountedAndPickedButNotRanked) {
  for (const Field& field : Fields{{"v", "w:16", "", extension_type("arrow.opaque")},
                                   {"v", "z", "", extension_type("geoarrow.wkb")},
                                   {"v", "w:16", "i", extension_type("arrow.opaque")},
                                   {"v", "w:16", "i", {}, extension_type("duckdb.hugeint")}}) {
    const Frame frame = {{field, {hugeint(-1), hugeint(2), hugeint(256), hugeint(2)}},
                         {{"n", "l"}, {1, 2, 3, 2}}};
    EXPECT_TRUE(agrees_with_model(
        frame, {{"v"}, {count("v"), count_distinct("v"), any_value("v"), arg_max("v", "n")}}, {3}));
    for (const Aggregate& ranking : {min("v"), max("v"), top_k("v", 2), arg_min("n", "v")}) {
      const Refusal refusal{ErrorCode::unsupported, {"'v'", field.extension(), ranking.function()}};
      EXPECT_TRUE(throws(refusal, [&] { run(encode(frame, {4}), {{}, {ranking}}, {pull(1)}); }));
      EXPECT_TRUE(throws(refusal, [&] { run(encode(frame, {4}), {{}, {ranking}}, {steps(1)}); }));
    }
  }
}

TEST(Periods, AreRankedButAreNoQuantities) {
  const Frame frame = {{{"v", "l", "", extension_type("pandas.period")}, {601, 600, 640}}};
  EXPECT_TRUE(gives(frame, kExtremes, {{600, 640}}));
  for (const Aggregate& arithmetic : {sum("v"), mean("v"), var_pop("v"), corr("v", "v")}) {
    EXPECT_TRUE(
        refuses(frame, {{}, {arithmetic}}, {ErrorCode::unsupported, {"'v'", "pandas.period"}}));
  }
}

TEST(OtherExtensionTypes, AreTakenAsTheirStorage) {
  const Frame frame = {{{"v", "w:2", "", extension_type("arrow.uuid")}, {"ab", "ba"}},
                       {{"n", "l", "", extension_type("acme.metres")}, {3, 4}}};
  EXPECT_TRUE(gives(frame, {{}, {max("v"), sum("n")}}, {{"ba", 7}}));
}

}  // namespace
}  // namespace keyfold::test
