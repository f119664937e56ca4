// Which rows are one group, and how their key comes back.

#include <gtest/gtest.h>

#include <bit>
#include <cstdint>
#include <limits>

#include "tests/model/every_path.hpp"
#include "tests/model/palette.hpp"
#include "tests/support/random.hpp"

namespace keyfold::test {
namespace {

using namespace std::string_literals;

class KeyType : public testing::TestWithParam<std::string> {};

TEST_P(KeyType, GroupsAndGivesMinAndMax) {
  const Field key{"k", GetParam()};
  const Query query{{"k"}, {count(), count("v"), min("v"), max("v"), any_value("v")}};
  constexpr std::size_t kBatchRows = 70;
  Frame frame = {{key, {}}, {{"v", key.format}, {}}};
  for (const Spread spread : kSpreads) {
    for (auto& [field, values] : frame) {
      const Values batch =
          sample_column(field, spread, kBatchRows, field.name == "k" ? 30 : 90).values;
      values.insert(values.end(), batch.begin(), batch.end());
    }
  }
  EXPECT_TRUE(agrees_with_model(frame, query, {kBatchRows}, {.misalignment = 1, .litter = true}));
}

TEST_P(KeyType, ComesOutOfItsDictionary) {
  const Field key{"k", GetParam(), Random(GetParam().back()).pick(index_formats())};
  const Frame frame = {sample_column(key, Spread::extreme, 300, 90)};
  EXPECT_TRUE(agrees_with_model(frame, {{"k"}, {count(), count("k"), max("k")}}, {200},
                                {.column_offset = 3, .litter = true, .untidy_dictionaries = true}));
}

INSTANTIATE_TEST_SUITE_P(Every, KeyType, testing::ValuesIn(key_formats()));
INSTANTIATE_TEST_SUITE_P(Converted, KeyType, testing::ValuesIn(converted_formats()));

TEST(Keys, BothZerosAreOneGroupAndAllNansAnother) {
  const auto odd_nan = std::bit_cast<double>(0xFFF8'1234'0000'0000);
  for (const char* format : {"f", "g"}) {
    EXPECT_TRUE(gives({{{"k", format}, {0.0, -0.0, 0.0}}}, kCountByK, {{0.0, 3}}));
    EXPECT_TRUE(gives({{{"k", format}, {-0.0, kNan, odd_nan, kNull}}}, kCountByK,
                      {{0.0, 1}, {kNan, 2}, {kNull, 1}}));
  }
}

TEST(Keys, WhatLiesUnderANullIsIgnored) {
  Input input = encode({{{"k", "l"}, {0, kNull, kNull}}}, {3});
  input.batches[0].children[0].buffers[1] = Buffer::of<std::int64_t>({0, 0, 9});
  EXPECT_TRUE(gives(input, kCountByK, {{0, 1}, {kNull, 2}}));
}

TEST(Keys, ANullInAPackedKeyIsOneGroupAtEveryLength) {
  constexpr std::size_t kLongest = 200;
  Values fives;
  std::vector<std::size_t> lengths;
  for (std::size_t rows = 1; rows <= kLongest; ++rows) {
    lengths.push_back(rows);
    fives.insert(fives.end(), rows, 5);
  }
  const Frame frame = {{{"k", "C"}, fives}, {{"j", "tdD"}, Values(fives.size(), kNull)}};
  EXPECT_TRUE(
      gives(encode(frame, lengths, {.litter = true}), kCountByKAndJ, {{5, kNull, fives.size()}}));
}

TEST(Keys, StringsAreComparedWithTheirLength) {
  const Values keys = {"k", "k\0a"s, "k\0b"s, "", "\0"s, kNull};
  Rows once;
  for (const Value& key : keys) once.push_back({key, 1});
  for (const char* format : {"u", "Z", "vu"}) {
    EXPECT_TRUE(gives({{{"k", format}, keys}}, kCountByK, once));
  }
}

TEST(Keys, ShortStringsOfManyLengthsMayHaveNullsAndOneLongOneAmongThem) {
  const auto key = [](std::size_t row) {
    return row % 19 == 0 ? kNull : Value(std::string(row == 1500 ? 16 : row % 16, 'a'));
  };
  for (const char* format : {"u", "U"}) {
    EXPECT_TRUE(agrees_with_model({{{"k", format}, tabulate(3000, key)}}, kCountByK, {3000}));
  }
}

// The lowest byte of 259 is a length that a view could hold.
TEST(Keys, ViewsThatHoldTheirStringsMayHaveOneAmongThemThatDoesNot) {
  for (const std::size_t odd_length : {12, 13, 259}) {
    for (const std::size_t odd_row : {301, 602}) {
      const auto key = [=](std::size_t row) {
        const std::string text(row == odd_row ? odd_length : row % 13, "a\xFF"[row % 2]);
        return row % 19 == 1 ? kNull : Value(text);
      };
      EXPECT_TRUE(agrees_with_model({{{"k", "vz"}, tabulate(603, key)}}, kCountByK, {603}));
    }
  }
}

TEST(Keys, StringsThatDifferInAnyOneByteAreApart) {
  Values keys;
  for (std::size_t size = 1; size <= 34; ++size) {
    keys.emplace_back(std::string(size, '\xFF'));
    for (std::size_t at = 0; at < size; ++at) {
      keys.emplace_back(std::string(size, '\xFF').replace(at, 1, "\x7F"));
    }
  }
  for (const char* format : {"z", "vz"}) {
    EXPECT_TRUE(agrees_with_model({{{"k", format}, keys}}, kCountByK, {keys.size()}));
  }
}

TEST(Keys, TheBorderBetweenTwoStringsCounts) {
  const Frame frame = {{{"k", "u"}, {"ab", "a", "", kNull, "ab"}},
                       {{"j", "u"}, {"", "b", "ab", "ab", kNull}}};
  EXPECT_TRUE(
      gives(frame, kCountByKAndJ,
            {{"ab", "", 1}, {"a", "b", 1}, {"", "ab", 1}, {kNull, "ab", 1}, {"ab", kNull, 1}}));
}

TEST(Keys, NoIntegerIsReservedAsAMarker) {
  constexpr auto kLeast = std::numeric_limits<std::int64_t>::min();
  constexpr auto kLargest = std::numeric_limits<std::int64_t>::max();
  const Frame frame = {{{"k", "l"}, {kLeast, -1, 0, kLargest, kNull}}};
  EXPECT_TRUE(gives(frame, kCountByK, {{kLeast, 1}, {-1, 1}, {0, 1}, {kLargest, 1}, {kNull, 1}}));
  EXPECT_TRUE(gives(frame, {{}, {min("k"), max("k"), count("k")}}, {{kLeast, kLargest, 4}}));
}

TEST(Keys, EachPatternOfNullsIsAGroup) {
  Frame frame;
  Query query{{}, {count()}};
  for (std::size_t key = 0; key < 70; ++key) {
    query.keys.push_back("k" + std::to_string(key));
    const auto zero_or_null = [key](std::size_t row) { return row / 2 == key ? kNull : 0; };
    frame.push_back({{query.keys.back(), key % 2 == 0 ? "b" : "s"}, tabulate(142, zero_or_null)});
  }
  EXPECT_TRUE(agrees_with_model(frame, query, {1, 30}, {.litter = true}));
}

TEST(Keys, NoKeysGiveOneRowEvenFromNoInput) {
  const Query query{{}, {count(), count("v"), sum("v"), min("v"), var_pop("v")}};
  const Rows nothing = {{0, 0, kNull, kNull, kNull}};
  EXPECT_TRUE(gives(Frame{{{"v", "i"}, {}}}, query, nothing));
  EXPECT_TRUE(gives(Input{{{"v", "i"}}, {}}, query, nothing));
}

TEST(Keys, KeysAndNoInputGiveTheSchemaAndNoRows) {
  const Frame frame = {{{"k", "tsu:UTC"}, {}}, {{"j", "u", "i"}, {}}};
  EXPECT_TRUE(gives(frame, kCountByKAndJ, Rows{}));
  EXPECT_TRUE(gives(Input{fields_of(frame), {}}, kCountByKAndJ, Rows{}));
}

TEST(Keys, NoAggregatesIsDistinct) {
  const Frame frame = {{{"k", "i"}, {0, 1, 0, 0}}, {{"j", "b"}, {false, false, false, kNull}}};
  EXPECT_TRUE(gives(frame, {{"j", "k"}}, {{false, 0}, {false, 1}, {kNull, 0}}));
}

TEST(Keys, OnlyAnExtensionsMetadataComesBack) {
  const Metadata extension = {{"ARROW:extension:name", "unit"},
                              {"ARROW:extension:metadata", "\0m"s}};
  Metadata mixed = extension;
  mixed["comment"] = "dropped";
  const Frame frame = {{{"k", "w:2", "", mixed}, {"ab"}},
                       {{"of_extension", "u", "i", {{"categorical", "1"}}, mixed}, {"c"}},
                       {{"over_dictionary", "u", "i", mixed}, {"d"}}};
  const Query query{{"k", "of_extension", "over_dictionary"}, {max("k").as("most")}};
  const Fields fields = {{"k", "w:2", "", extension},
                         {"of_extension", "u", "", extension},
                         {"over_dictionary", "u"},
                         {"most", "w:2", "", extension}};
  EXPECT_TRUE(
      gives_answer(encode(frame, {1}), query, Answer{fields, 3, {{{"ab", "c", "d"}, {{"ab"}}}}}));
}

}  // namespace
}  // namespace keyfold::test
