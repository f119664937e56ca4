// The two ways in which a key is looked up less often than once a row and grouping.

#include <gtest/gtest.h>

#include "tests/cpu/workload.hpp"
#include "tests/model/palette.hpp"
#include "tests/support/random.hpp"

namespace keyfold::test {
namespace {

using core::Event;

/// Each of `values` for a few rows.
Values in_runs(const Values& values, std::size_t shift) {
  return tabulate(9 * values.size(),
                  [&](std::size_t row) { return values[(row + shift) / 9 % values.size()]; });
}

std::string long_name(std::size_t number) {
  return "a name that is long: " + std::to_string(number);
}

TEST(Runs, OfAnyKeyEndWhereEitherKeyChanges) {
  const std::vector<Field> keys = {{"k", "b"},    {"k", "s"},      {"k", "g"},     {"k", "d:20,2"},
                                   {"k", "u"},    {"k", "Z"},      {"k", "vu"},    {"k", "w:3"},
                                   {"k", "w:40"}, {"k", "u", "s"}, {"k", "l", "c"}};
  const Values others = tabulate(100, [](std::size_t run) { return scramble(run / 3); });
  for (const Field& key : keys) {
    const Frame frame = {{key, in_runs(sample_column(key, {}, 100, 12).values, 0)},
                         {{"j", "L"}, in_runs(others, 4)}};
    const Quirks quirks{.column_offset = 3, .misalignment = 1, .litter = true};
    EXPECT_TRUE(agrees_with_model(frame, kCountByKAndJ, {400}, quirks));
    EXPECT_GT(Workload(frame, kCountByKAndJ, 400).events_on({pull(1)})[Event::run_vector], 0);
  }
}

TEST(Runs, EndAtAStringThatDiffersInAnyOneByteOrIsNull) {
  Values keys;
  for (const std::size_t length : {1, 12, 13, 16, 32, 33, 65, 97, 129}) {
    for (std::size_t at = 0; at < length; at += 1 + at / 20) {
      keys.emplace_back(std::string(length, 'a'));
      keys.emplace_back(std::string(length, 'a').replace(at, 1, "b"));
    }
    keys.insert(keys.end(), {kNull, ""});
  }
  for (const char* format : {"u", "vu"}) {
    EXPECT_TRUE(Workload({"k", format}, in_runs(keys, 0)).is_right_on_every_path());
  }
}

// Without keys a vector is one run, unless it is too short to count as any.
TEST(Runs, MayComeAndGoWithoutKeys) {
  const Frame frame = {{{"v", "l"}, cycle(900, 1000)}};
  EXPECT_TRUE(agrees_with_model(frame, {{}, {count(), sum("v")}}, {3, 13, 2, 19, 40, 5, 1, 17}));
}

// Rough ranks tie where strings share eight bytes, and where sort keys differ in their low bits.
TEST(Runs, OfSmallGroupsHaveOnlyTheirBestRowsCompared) {
  constexpr std::size_t kRunRows = 2000;
  const Values texts = {
      kNull,      "",          "a",          std::string("a\0", 2), "b",
      "12345678", "123456789", long_name(1), long_name(2),          std::string(20, '\xff')};
  const auto drawn_from = [](const Values& values, std::size_t seed) {
    return tabulate(kRunRows,
                    [=](std::size_t row) { return values[scramble(row + seed) % values.size()]; });
  };
  const Frame frame = {
      {{"k", "L"}, tabulate(kRunRows, [](std::size_t row) { return scramble(row / 6 % 200); })},
      {{"s", "z"}, drawn_from(texts, 0)},
      {{"n", "l"}, drawn_from({kNull, -2, -1, 0, 1, 2, 3}, 5000)},
      {{"d", "d:38,0"},
       drawn_from({kNull, Int128{-1}, Int128{1}, Int128{2}, Int128{1} << 70}, 10000)},
      {{"f", "b"}, drawn_from({true, true, false}, 15000)}};
  for (const Aggregate& best : {min("s"), max("s"), max("s").where("f"), arg_min("s", "n"),
                                arg_max("n", "s"), arg_min("n", "s"), arg_max("s", "d"),
                                first("s").order_by({"n"}), last("n").order_by({"s"}).where("f")}) {
    const Workload workload(frame, {{"k"}, {best, count()}}, 500);
    EXPECT_GT(workload.events_on({pull(1)})[Event::leader_vector], 0) << best.name();
    EXPECT_TRUE(workload.is_right_on_every_path()) << best.name();
  }
}

const Query kOfEachKindOfList{{"k"},
                              {count(), max("s"), count_distinct("v"), count_distinct("s"),
                               median("v"), approx_quantile("v", 0.3)}};

Workload lists_by(std::size_t rows, const std::function<Value(std::size_t)>& key) {
  const auto value = [](std::size_t row) { return row % 11 == 0 ? kNull : Value(row % 37); };
  return {{{{"k", "u"}, tabulate(rows, key)},
           {{"v", "l"}, tabulate(rows, value)},
           {{"s", "u"}, tabulate(rows, [](std::size_t row) { return long_name(row % 13); })}},
          kOfEachKindOfList,
          rows / 4};
}

TEST(KeyCodes, ServeAllGroupingsWhileKeysRepeat) {
  const Workload few = lists_by(
      2000, [](std::size_t row) { return row % 50 == 0 ? kNull : Value(long_name(row % 50)); });
  EXPECT_EQ(few.events_on({pull(1)})[Event::coded_vector], 4);
  EXPECT_TRUE(few.is_right_on_every_path());
}

// No grouping but that by rounded values reads the input.
TEST(KeyCodes, KeepAGroupWhoseApproximateQuantileHasNoValue) {
  const auto value = [](std::size_t row) { return row % 10 < 3 ? kNull : Value(row); };
  const auto is_even = [](std::size_t row) { return Value(row % 2 == 0); };
  const Frame frame = {{{"k", "l"}, cycle(500, 10)},
                       {{"v", "l"}, tabulate(500, value)},
                       {{"f", "b"}, tabulate(500, is_even)}};
  for (const Aggregate& of_v : {approx_quantile("v", 0), approx_quantile("v", 1).where("f")}) {
    EXPECT_TRUE(agrees_with_model(frame, {{"k"}, {of_v, median("v")}}, {100}));
  }
}

TEST(KeyCodes, AreTheSameForAKeyWhetherOrNotItsVectorIsPacked) {
  const auto stray = [](std::size_t row) { return row % 700 == 450 ? scramble(row) : row % 3; };
  const auto name = [](std::size_t row) {
    return row % 17 == 0 ? kNull : Value(long_name(row % 7));
  };
  const Workload workload({{{"k", "u"}, tabulate(2000, name)},
                           {{"j", "L"}, tabulate(2000, stray)},
                           {{"v", "l"}, cycle(2000, 37)}},
                          {{"k", "j"}, {count(), count_distinct("v"), median("v")}}, 100);
  EXPECT_EQ(workload.events_on({pull(1), packing_from(1)})[Event::coded_vector], 20);
  EXPECT_TRUE(workload.is_right_on_every_path());
}

TEST(KeyCodes, ServeMoreKeysIfThoseAreLong) {
  constexpr std::size_t kKeys = 70'000;
  const auto coded_vectors = [](const std::string& prefix) {
    const auto key = [&](std::size_t row) {
      return prefix + std::to_string(scramble(row) % 300000);
    };
    const Frame frame = {{{"k", "u"}, tabulate(kKeys, key)}, {{"v", "l"}, cycle(kKeys, 37)}};
    return Workload(frame, {{"k"}, {count(), median("v")}}, kKeys)
        .events_on({pull(1)})[Event::coded_vector];
  };
  EXPECT_LT(coded_vectors(""), 55);
  EXPECT_GE(coded_vectors(std::string(100, 'x')), kKeys / 1024);
}

TEST(KeyCodes, AreGivenUpForManyKeysAndTheirGroupsGoOn) {
  const Workload few_many_few =
      lists_by(3000, [](std::size_t row) { return long_name(row / 1000 == 1 ? row : row % 10); });
  const std::uint64_t vectors = few_many_few.events_on({pull(1), shrunk()})[Event::coded_vector];
  EXPECT_GE(vectors, 1000 / 50);
  EXPECT_LT(vectors, 2000 / 50);
  EXPECT_TRUE(few_many_few.is_right_on_every_path());
}

}  // namespace
}  // namespace keyfold::test
