// Keys that are packed on the strength of a sample, and later rows that the sample did not foresee.

#include <gtest/gtest.h>

#include <cstdint>
#include <limits>

#include "tests/cpu/workload.hpp"
#include "tests/support/random.hpp"

namespace keyfold::test {
namespace {

using core::Event;

constexpr std::size_t kRows = 1000;
constexpr std::size_t kBatchRows = 100;
const Query kQuery{{"k", "j"}, {count(), sum("v"), max("s")}};

/// The key `k` is too sparse for an array. Each group comes in the first batch and in the last.
Workload with_second_key(const Field& field, const std::function<Value(std::size_t)>& value_at) {
  const auto text = [](std::size_t row) { return "a state of its own, " + std::to_string(row); };
  return {{{{"k", "l"}, tabulate(kRows, [](std::size_t row) { return row % 50 << 20; })},
           {field, tabulate(kRows, value_at)},
           {{"v", "l"}, cycle(kRows, 13)},
           {{"s", "u"}, tabulate(kRows, text)}},
          kQuery,
          kBatchRows};
}

void expect_packing(const Workload& workload, std::uint64_t vectors_with_strays,
                    std::uint64_t stops = 0) {
  auto events = workload.events_on({pull(1), packing_from(1)});
  EXPECT_GT(events[Event::packed_vector], 0);
  EXPECT_EQ(events[Event::unpackable_vector], vectors_with_strays);
  EXPECT_EQ(events[Event::packing_stop], stops);
  EXPECT_TRUE(workload.is_right_on_every_path());
}

TEST(Packing, IsForLargeInputsOnly) {
  const auto rows = [](std::size_t count) {
    const Values keys = tabulate(count, [](std::size_t row) { return row % 999 << 10; });
    return Workload({{{"k", "l"}, keys}, {{"j", "l"}, keys}}, kCountByKAndJ, count);
  };
  EXPECT_EQ(rows(1000).events_on({pull(1)})[Event::packed_vector], 0);
  EXPECT_GT(rows(core::Tuning().packing_rows).events_on({pull(1)})[Event::packed_vector], 0);
}

TEST(Packing, AKeyThatDoesNotFitGoesAloneAndPackingGoesOn) {
  for (const std::int64_t stray :
       {std::numeric_limits<std::int64_t>::min(), std::numeric_limits<std::int64_t>::max()}) {
    const auto key = [=](std::size_t row) {
      return row % 700 == 150 ? Value(stray) : row % 11 == 0 ? kNull : Value(row % 450 / 50);
    };
    expect_packing(with_second_key({"j", "l"}, key), 2);
  }
}

// A null row stands in with its vector's first value, so it is left out with that one.
TEST(Packing, ANullBesideAKeyThatDoesNotFitStillMeetsItsGroup) {
  const auto key = [](std::size_t row) {
    return row == 500      ? Value(std::numeric_limits<std::int64_t>::max())
           : row % 10 == 1 ? kNull
                           : Value(row % 3);
  };
  expect_packing(with_second_key({"j", "l"}, key), 1);
}

TEST(Packing, AGroupIsOneOnBothSidesOfAStop) {
  for (const std::size_t batch : {1, 8}) {
    const auto key = [=](std::size_t row) {
      return row / kBatchRows == batch ? scramble(row) >> 1 : row % 450 / 50;
    };
    expect_packing(with_second_key({"j", "l"}, key), 0, 1);
  }
}

// The groups of the first batch come again in the last, among many that were never packed.
TEST(Packing, FewPackedGroupsJoinThePlainOnes) {
  const auto keys_until = [](std::size_t end) {
    return [=](std::size_t row) {
      return row >= kBatchRows && row < end ? Value(scramble(row) >> 1)
             : row % 50 == 7                ? kNull
                                            : Value(row % 50);
    };
  };
  const auto undone = [](const Workload& workload) {
    return workload.events_on({pull(1), packing_from(1)})[Event::packing_undone];
  };
  EXPECT_EQ(undone(with_second_key({"j", "l"}, keys_until(2 * kBatchRows))), 0);
  const Workload mostly_plain = with_second_key({"j", "l"}, keys_until(9 * kBatchRows));
  EXPECT_EQ(undone(mostly_plain), 1);
  EXPECT_TRUE(mostly_plain.is_right_on_every_path());

  const Workload pairs(
      {{{"k", "l"}, tabulate(kRows, [](std::size_t row) { return row % 50 << 20; })},
       {{"j", "l"}, tabulate(kRows, keys_until(9 * kBatchRows))}},
      {{"k"}, {count_distinct("j"), mean("j").distinct()}}, kBatchRows);
  EXPECT_EQ(undone(pairs), 2);
  EXPECT_TRUE(pairs.is_right_on_every_path());
}

TEST(Packing, NullsMayComeAfterTheSampleOrFillIt) {
  for (const bool comes_first : {false, true}) {
    const auto key = [=](std::size_t row) {
      return (row < 3 * kBatchRows) == comes_first ? kNull : Value(row % 3);
    };
    expect_packing(with_second_key({"j", "i"}, key), 0);
  }
}

TEST(Packing, EveryValueOfANarrowTypeFits) {
  const auto key = [](std::size_t row) {
    return row < kBatchRows ? std::int64_t{100} : static_cast<std::int64_t>(row % 256) - 128;
  };
  expect_packing(with_second_key({"j", "c"}, key), 0);
}

// The stray's low word is that of another key.
TEST(Packing, ADecimalOfTwoWordsFitsOnlyWhileTheFirstHoldsIt) {
  const auto key = [](std::size_t row) {
    const Int128 small = static_cast<Int128>(row % 9) - 4;
    return row % 11 == 0 ? kNull : Value(row == 555 ? small + (Int128{1} << 64) : small);
  };
  const Workload workload = with_second_key({"j", "d:38,2"}, key);
  expect_packing(workload, 0, 1);
  const Workload alone({"k", "d:38,2"}, tabulate(kRows, key));
  EXPECT_GT(alone.events_on({pull(1)})[Event::array_vector], 0);
  EXPECT_TRUE(alone.is_right_on_every_path());
}

TEST(Packing, StringsMayBeNewAfterTheSample) {
  const auto key = [](std::size_t row) {
    const std::size_t number = row < kBatchRows ? row % 4 : row % 40;
    return number == 39 ? kNull : Value(std::string(number, 'x'));
  };
  for (const Field& field : {Field{"j", "u"}, Field{"j", "vu"}, Field{"j", "u", "s"}}) {
    expect_packing(with_second_key(field, key), 0);
  }
}

TEST(Packing, StringsMayOutgrowTheirDictionary) {
  const auto key = [](std::size_t row) {
    const bool is_bulky = row >= 2 * kBatchRows && row < 8 * kBatchRows;
    return is_bulky ? std::string(8000, 'x') + std::to_string(row) : std::to_string(row % 4);
  };
  expect_packing(with_second_key({"j", "u"}, key), 0, 1);
}

TEST(Packing, ThePairsOfDistinctAggregatesArePackedToo) {
  // Some values do not fit, and the keys become too many for codes under shrunken thresholds.
  const auto number = [](std::size_t row) {
    return row % 300 == 250 ? scramble(row) : row % 7 << 20;
  };
  const auto text = [](std::size_t row) {
    return row % 13 == 0 ? kNull : Value("a value that is long, " + std::to_string(row % 23));
  };
  const Values keys =
      tabulate(kRows, [](std::size_t row) { return (row < 400 ? row % 9 : row) << 20; });
  const Frame frame = {{{"k", "l"}, keys},
                       {{"j", "l"}, keys},
                       {{"n", "L"}, tabulate(kRows, number)},
                       {{"s", "u"}, tabulate(kRows, text)}};
  for (const auto& by : {std::vector<std::string>{"k"}, {"k", "j"}}) {
    const Workload workload(
        frame, {by, {count(), count_distinct("s"), count_distinct("n"), mean("n").distinct()}},
        kBatchRows);
    auto events = workload.events_on({pull(1), packing_from(1)});
    EXPECT_GT(events[Event::packed_vector], 0);
    EXPECT_GT(events[Event::unpackable_vector], 0);
    workload.events_on({pull(1), shrunk(), packing_from(1)});
    EXPECT_TRUE(workload.is_right_on_every_path());
  }
}

TEST(Packing, ASmallBatchTellsThousandsOfStringsFromMillions) {
  constexpr std::size_t kEngineRows = 2048;
  const auto packed_vectors = [](std::size_t strings) {
    const auto text = [=](std::size_t row) { return std::to_string(scramble(row) % strings); };
    const Frame frame = {{{"k", "u"}, tabulate(2 * kEngineRows, text)},
                         {{"j", "L"}, tabulate(2 * kEngineRows, scramble)}};
    return Workload(frame, kCountByKAndJ, kEngineRows)
        .events_on({pull(1), packing_from(1)})[Event::packed_vector];
  };
  EXPECT_GT(packed_vectors(5000), 0);
  EXPECT_EQ(packed_vectors(1'000'000), 0);
}

TEST(Packing, OtherKeysAreKeptBesideThePackedOnes) {
  const auto text = [](std::size_t row) {
    return "each of a batch is new " + std::to_string(row % 300);
  };
  const auto stray = [](std::size_t row) { return row == 777 ? scramble(row) : row % 2; };
  const Frame frame = {{{"a", "l"}, cycle(kRows, 3)},
                       {{"b", "u"}, tabulate(kRows, text)},
                       {{"c", "g"}, tabulate(kRows, [](std::size_t row) { return row % 5 * 0.5; })},
                       {{"d", "L"}, tabulate(kRows, stray)}};
  expect_packing({frame, {{"a", "b", "c", "d"}, {count()}}, kBatchRows}, 1);
}

}  // namespace
}  // namespace keyfold::test
