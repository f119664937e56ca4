// States in arrays that the keys index: their shapes, and the ways from a key to its slot.

#include <gtest/gtest.h>

#include <cstdint>
#include <limits>

#include "tests/cpu/workload.hpp"
#include "tests/model/palette.hpp"
#include "tests/support/random.hpp"

namespace keyfold::test {
namespace {

using core::Event;

TEST(Arrays, ARangeMayGrowBeyondAnyArray) {
  const Frame frame = {{{"k", "l"}, tabulate(1000, [](std::size_t i) { return i << 40; })},
                       {{"j", "l"}, cycle(1000, 7)}};
  EXPECT_TRUE(agrees_with_model(frame, kCountByKAndJ, {1, 2, 4, 8, 100}));
}

TEST(Arrays, ARangeMayGrowBothWaysAndGainANull) {
  const auto outwards = [](std::size_t row) {
    const auto distance = static_cast<std::int64_t>(row / 8);
    return row > 700 && row % 5 == 0 ? kNull : Value(row % 2 == 0 ? distance : -distance);
  };
  const Frame frame = {{{"k", "c"}, tabulate(1000, outwards)}, {{"j", "L"}, cycle(1000, 3)}};
  EXPECT_TRUE(agrees_with_model(frame, {{"k", "j"}, {count(), sum("k")}}, {25}));
}

TEST(Arrays, KeepTheirStatesWhenTheyGrow) {
  const auto widening = [](std::size_t row) { return row % (10 + row / 20); };
  const auto late_null = [](std::size_t row) { return row == 600 ? kNull : Value(row % 3); };
  const auto text = [](std::size_t row) {
    return "a long state, " + std::to_string(scramble(row));
  };
  const Workload workload({{{"k", "l"}, tabulate(1000, widening)},
                           {{"j", "i"}, tabulate(1000, late_null)},
                           {{"s", "u"}, tabulate(1000, text)}},
                          {{"k", "j"}, {count(), min("s"), sum("j")}}, 100);
  auto events = workload.events_on({pull(1)});
  EXPECT_GT(events[Event::array_growth], 1);
  EXPECT_EQ(events[Event::hashed_vector], 0);
  EXPECT_TRUE(workload.is_right_on_every_path());
}

// Every vector has key 0, so the array cannot slide.
TEST(Arrays, GrowFewTimesIfKeysRiseWhileOldOnesStillCome) {
  constexpr std::size_t kRisingRows = 400'000;
  const Workload workload(
      {{{"k", "l"},
        tabulate(kRisingRows, [](std::size_t row) { return row % 100 == 0 ? 0 : row / 2; })}},
      kCountByK, kRisingRows);
  auto events = workload.events_on({pull(1)});
  EXPECT_LT(events[Event::array_growth], 25);
  EXPECT_EQ(events[Event::hashed_vector] + events[Event::partitioned_vector], 0);
}

TEST(Arrays, AreNotForKeysWhoseSlotsWouldShareACacheSet) {
  constexpr std::size_t kSteppedRows = 50'000;
  const auto array_vectors = [](std::size_t keys, std::size_t step) {
    const Values values =
        tabulate(kSteppedRows, [=](std::size_t row) { return 77 + row % keys * step; });
    return Workload({{{"k", "l"}, values}}, kCountByK, kSteppedRows)
        .events_on({pull(1)})[Event::array_vector];
  };
  EXPECT_EQ(array_vectors(40, 1024), 0);
  EXPECT_GT(array_vectors(40, 1023), 0);
  EXPECT_GT(array_vectors(4, 64), 0);
}

// The runs end halfway, and the range grows on after that.
TEST(Arrays, TakeLongRunsWithOneLookUpEach) {
  const auto key = [](std::size_t row) { return row < 2000 ? row / 200 * 10 : row % 400; };
  const auto value = [](std::size_t row) { return row % 7 == 0 ? kNull : Value(row); };
  for (const std::size_t rows : {2000, 4000}) {
    const Workload workload(
        {{{"k", "l"}, tabulate(rows, key)}, {{"v", "l"}, tabulate(rows, value)}},
        {{"k"}, {count(), sum("v"), min("v")}}, 1000);
    auto events = workload.events_on({pull(1)});
    EXPECT_GT(events[Event::run_vector], 0);
    EXPECT_EQ(events[Event::hashed_vector], 0);
    EXPECT_TRUE(workload.is_right_on_every_path());
  }
}

// The sinks take batches in turn, so each sees its own ranges, and one of them a null.
TEST(Arrays, OfDifferentShapesAreMergedSlotBySlot) {
  const auto odd = [](std::size_t row) { return row / 250 % 2; };
  const auto first = [&](std::size_t row) { return row % 10 + 4 * odd(row); };
  const auto second = [&](std::size_t row) {
    return odd(row) == 1 && row % 9 == 0 ? kNull : Value(row % 7 + 2 * odd(row));
  };
  const Frame frame = {{{"k", "l"}, tabulate(1000, first)}, {{"j", "s"}, tabulate(1000, second)}};
  for (const Query& query : {Query{{"k", "j"}, {}}, Query{{"k", "j"}, {count(), sum("j")}}}) {
    const Workload workload(frame, query, 250);
    EXPECT_GT(workload.events_on({push(2)})[Event::array_merge], 0);
    EXPECT_TRUE(workload.is_right_on_every_path());
  }
}

// The strays keep the first batch out of an array. Later batches have all its other keys.
TEST(Arrays, AbsorbTheGroupsThatWereHashed) {
  const auto key = [](std::size_t row) {
    return row == 7 || row == 8 ? Value(std::int64_t{1} << 40)
           : row % 13 == 0      ? kNull
                                : Value(static_cast<std::int64_t>(row % 20) - 10);
  };
  const auto text = [](std::size_t row) { return row == 7 ? "stray" : std::to_string(row % 3); };
  const auto huge = [](std::size_t row) { return row % 9 == 0 ? kNull : Value(scramble(row)); };
  const Workload workload({{{"k", "l"}, tabulate(4000, key)},
                           {{"j", "u"}, tabulate(4000, text)},
                           {{"v", "L"}, tabulate(4000, huge)}},
                          {{"k", "j"}, {count(), sum("v").wide(), min("v")}}, 100);
  auto events = workload.events_on({pull(1)});
  EXPECT_GT(events[Event::hashed_vector], 0);
  EXPECT_GT(events[Event::array_absorption], 0);
  EXPECT_TRUE(workload.is_right_on_every_path());
}

/// Keys near one end of the type's range, and then near the other, which is next to it if they
/// wrap.
template <typename T>
void check_both_ends(const char* format) {
  const auto near = [](bool is_top, std::size_t row) {
    using Limits = std::numeric_limits<T>;
    const auto distance = static_cast<std::int64_t>(row % 70);
    return is_top ? Limits::max() - distance : Limits::min() + distance;
  };
  for (const bool starts_at_top : {false, true}) {
    const auto key = [&](std::size_t row) {
      return row < 600 ? near(starts_at_top, row) : near(!starts_at_top, row / 100 % 2);
    };
    const Frame frame = {{{"j", "c"}, cycle(900, 3)}, {{"k", format}, tabulate(900, key)}};
    EXPECT_TRUE(agrees_with_model(frame, {{"j", "k"}, {count()}}, {100})) << format;
  }
}

TEST(Arrays, TellTheEndsOfANarrowTypeApart) {
  check_both_ends<std::int8_t>("c");
  check_both_ends<std::uint8_t>("C");
  check_both_ends<std::int16_t>("s");
  check_both_ends<std::uint16_t>("S");
  check_both_ends<std::int32_t>("i");
  check_both_ends<std::uint32_t>("I");
}

const Query kSumByK{{"k"}, {sum("v").wide(), count()}};

// With few keys the array has copies, and the stray is in a block of rows or after the last.
TEST(DirectPasses, StopWhereAKeyLeavesTheArray) {
  for (const std::int64_t groups : {3, 60}) {
    for (const std::size_t stray_row : {240, 299}) {
      const auto key = [=](std::size_t row) {
        return row == stray_row ? -1000 : static_cast<std::int64_t>(row) % groups - 2;
      };
      const auto value = [](std::size_t row) { return static_cast<std::int64_t>(row) - 250; };
      const Workload workload(
          {{{"k", "l"}, tabulate(700, key)}, {{"v", "l"}, tabulate(700, value)}}, kSumByK, 100);
      EXPECT_GT(workload.events_on({pull(1)})[Event::direct_vector], 1);
      EXPECT_TRUE(workload.is_right_on_every_path());
    }
  }
}

TEST(DirectPasses, StopWhereASumMightWrap) {
  using Limits = std::numeric_limits<std::int64_t>;
  for (const std::int64_t huge : {Limits::max(), Limits::min()}) {
    for (const std::size_t first_huge : {240, 296}) {
      const auto value = [=](std::size_t row) {
        return row >= first_huge && row < first_huge + 4 ? huge : huge / Limits::max();
      };
      const Workload workload({{{"k", "l"}, cycle(400, 50)}, {{"v", "l"}, tabulate(400, value)}},
                              kSumByK, 100);
      EXPECT_EQ(workload.events_on({pull(1)})[Event::direct_vector], 2);
      EXPECT_TRUE(workload.is_right_on_every_path());
    }
  }
}

TEST(DirectPasses, ServeFloatSumsMinimaAndMaxima) {
  const auto key = [](std::size_t row) { return row == 437 ? 900 : row % 50; };
  const auto value = [](std::size_t row) {
    return static_cast<double>(scramble(row) % 1000) - 500;
  };
  const Frame frame = {{{"k", "l"}, tabulate(700, key)},
                       {{"v", "g"}, tabulate(700, value)},
                       {{"n", "l"}, tabulate(700, [](std::size_t row) {
                          return static_cast<std::int64_t>(scramble(row));
                        })}};
  for (const Aggregate& aggregate : {sum("v"), min("v"), max("n"), min("n")}) {
    const Workload workload(frame, {{"k"}, {aggregate, count()}}, 100);
    EXPECT_GT(workload.events_on({pull(1)})[Event::direct_vector], 3) << aggregate.name();
  }
}

TEST(Arrays, OfSeveralKeysOutgrowTheCacheOnlyOnSignsOfEnoughGroups) {
  constexpr std::size_t kMany = 150'000;
  const auto array_vectors = [](std::size_t following_rows) {
    const auto first = [](std::size_t row) { return scramble(row) % 500; };
    const auto second = [=](std::size_t row) {
      return row < following_rows ? first(row) * 7 % 500 : (scramble(row) >> 32) % 500;
    };
    const Frame frame = {{{"k", "l"}, tabulate(kMany, first)},
                         {{"j", "l"}, tabulate(kMany, second)}};
    return Workload(frame, kCountByKAndJ, kMany).events_on({pull(1)})[Event::array_vector];
  };
  EXPECT_EQ(array_vectors(kMany), 0);
  EXPECT_GE(array_vectors(0), kMany / 1024);
  EXPECT_GT(array_vectors(2048), kMany / 1024 / 2) << "hashing has found the groups";
}

TEST(DirectPasses, LeaveNullsToTheStages) {
  Frame frame = {{{"k", "l"}, cycle(1000, 50)}, {{"v", "i"}, cycle(1000, 9)}};
  frame[0].values[250] = frame[1].values[650] = kNull;
  const Workload workload(frame, kSumByK, 100);
  EXPECT_GT(workload.events_on({pull(1)})[Event::direct_vector], 0);
  EXPECT_TRUE(workload.is_right_on_every_path());
}

TEST(DirectPasses, ReachStatesBeyondTheCache) {
  const auto key = [](std::size_t row) { return scramble(row) % 40'000; };
  const Workload workload({{{"k", "l"}, tabulate(30'000, key)}, {{"v", "l"}, cycle(30'000, 9)}},
                          kSumByK, 30'000);
  EXPECT_GT(workload.events_on({pull(1)})[Event::direct_vector], 20);
}

}  // namespace
}  // namespace keyfold::test
