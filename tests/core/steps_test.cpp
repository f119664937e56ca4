// The format of partial states. The model's paths cover their answers.

#include <gtest/gtest.h>

#include <cstdint>
#include <string>
#include <vector>

#include "keyfold/keyfold.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/producer.hpp"
#include "tests/support/refusal.hpp"

namespace keyfold::test {
namespace {

class Steps : public testing::Test {
 protected:
  Frame partial() const {
    Producer producer(encode(rows, {rows_of(rows)}));
    return decode(group_by(producer.stream().get(), query, {.step = "partial"}).to_arrow());
  }

  Result finish(const Frame& states, Options options = {}) const {
    const Producer raw(encode(rows, {1}));
    const Schema schema = raw.schema();
    Producer producer(encode(states, {1}));
    options.step = "final";
    options.input_schema = schema.get();
    return group_by(producer.stream().get(), query, options);
  }

  Frame rows = {{{"k", "S"}, {65535, 65535, 65535}},
                {{"s", "vu"}, {"one key", "one key", "one key"}},
                {{"v", "l"}, {-5, kNull, 2}},
                {{"x", "g"}, {1.0, 2.0, 6.0}},
                {{"t", "u"}, {"pear", "a rather long apple", "quince"}}};
  Query query{{"k", "s"},
              {count(), sum("v"), min("v"), max("x"), min("t"), var_pop("x"), corr("v", "x")}};
};

TEST_F(Steps, MayHaveFarFewerColumnsOfStatesThanOfRows) {
  query = {{"k"}, {}};
  Values expected = {65535};
  for (int i = 0; i < 100; ++i) {
    const std::string name = std::to_string(i);
    rows.push_back({{"v" + name, "l"}, {1, kNull, 3}});
    rows.push_back({{"f" + name, "b"}, {true, true, false}});
    query.aggregates.push_back(count("v" + name).where("f" + name).as(name));
    expected.emplace_back(1);
  }
  query.aggregates.push_back(any_value("s"));
  expected.emplace_back("one key");
  Values found;
  for (const Column& column : decode(finish(partial()).to_arrow()))
    found.push_back(column.values[0]);
  EXPECT_EQ(found, expected);
}

// Users have stored these. They must open in every later release.
TEST_F(Steps, StatesOfVersion1StillOpen) {
  Frame stored = {{{"k", "s"}, {-1}},
                  {{"s", "u"}, {"one key"}},
                  {{"_kf1_4_bytes", "z"}, {"a rather long apple"}}};
  const std::vector<std::pair<std::string, std::int64_t>> words = {
      {"rows", 3},
      {"1_count", 2},
      {"1_word0", -3},
      {"1_carry", 0},
      {"2_count", 2},
      {"2_word0", -9223372036854775804},
      {"3_count", 3},
      {"3_word0", -4604930618986332160},
      {"4_count", 3},
      {"5_count", 3},
      {"5_word0", 3},
      {"5_word1", 4613937818241073152},
      {"5_word2", 0},
      {"5_word3", 4624070917402656768},
      {"6_count", 2},
      {"6_word0", 2},
      {"6_word1", -4613937818241073152},
      {"6_word2", 4615063718147915776},
      {"6_word3", 0},
      {"6_word4", 0},
      {"6_word5", 4627589354611539968},
      {"6_word6", 4625619029774565376},
      {"6_word7", 4623226492472524800},
      {"checksum", 7387800574685566871}};
  for (const auto& [name, word] : words) stored.push_back({{"_kf1_" + name, "l"}, {word}});
  const Frame groups = decode(finish(stored).to_arrow());
  const Values expected = {65535, "one key", 3, -3, -5, 6.0, "a rather long apple"};
  for (std::size_t i = 0; i < expected.size(); ++i)
    EXPECT_TRUE(groups[i].values[0] == expected[i]) << i;
  EXPECT_DOUBLE_EQ(groups[7].values[0].real(), 14.0 / 3);
  EXPECT_DOUBLE_EQ(groups[8].values[0].real(), 1);
}

TEST_F(Steps, AChangeToAnyColumnIsRefused) {
  const Frame states = partial();
  ASSERT_EQ(finish(states).rows(), 1);
  for (std::size_t c = 0; c < states.size(); ++c) {
    const bool is_bytes = states[c].field.format == "u" || states[c].field.format == "z";
    for (const Value& other : {is_bytes ? Value("other") : Value(77), Value(kNull)}) {
      Frame damaged = states;
      damaged[c].values[0] = other;
      EXPECT_TRUE(throws(invalid({"damaged"}), [&] { finish(damaged); })) << states[c].field.name;
    }
  }
}

TEST_F(Steps, StatesOfAnotherQueryOrVersionAreRefused) {
  const Frame states = partial();
  Frame newer = states;
  newer.back().field.name = "_kf2_checksum";
  EXPECT_TRUE(throws(invalid({"_kf1_checksum", "release"}), [&] { finish(newer); }));
  Frame retyped = states;
  retyped[0].field.format = "l";
  EXPECT_TRUE(throws(invalid({"'k'", "int64", "int16"}), [&] { finish(retyped); }));
  query.aggregates[2] = max("v");
  EXPECT_TRUE(throws(invalid({"another query"}), [&] { finish(states); }));
}

TEST_F(Steps, WhatCannotRunIsRefusedByName) {
  const Frame states = partial();
  EXPECT_TRUE(throws({ErrorCode::unsupported, {"final", "global"}},
                     [&] { finish(states, {.strategy = "global"}); }));
  EXPECT_TRUE(throws({ErrorCode::unsupported, {"final", "opencl:0"}},
                     [&] { finish(states, {.device = "opencl:0"}); }));
  const Producer producer(encode(rows, {1}));
  for (const char* step : {"merge", "last"}) {
    EXPECT_TRUE(throws(invalid({"step", step}),
                       [&] { output_schema(producer.schema(), query, {.step = step}); }));
  }
}

}  // namespace
}  // namespace keyfold::test
