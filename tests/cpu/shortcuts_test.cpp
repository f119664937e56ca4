// Inputs that lead into a shortcut and then out of it, and proof that each path runs what it names.

#include <gtest/gtest.h>

#include <cstdint>
#include <set>

#include "cpu/numbering/string_dictionary.hpp"
#include "dispatch/settings.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/cpu/workload.hpp"
#include "tests/model/palette.hpp"
#include "tests/support/producer.hpp"
#include "tests/support/random.hpp"

namespace keyfold::test {
namespace {

using core::Event;

/// Keys from all over the 64-bit range, which no array can hold.
Workload scattered(std::size_t rows, const std::function<std::uint64_t(std::size_t)>& group_of) {
  return {{"k", "L"}, tabulate(rows, [&](std::size_t row) { return scramble(group_of(row)); })};
}

Workload small_range() { return {{"k", "i"}, cycle(1000, 20)}; }
Workload coded() { return {{"k", "u", "s"}, sample_column({"", "u"}, {}, 1000, 9).values}; }
Workload sorted_runs() {
  return scattered(1000, [](std::size_t row) { return row / 10; });
}
Workload repeating(std::size_t rows, std::size_t groups) {
  return scattered(rows, [=](std::size_t row) { return row % groups; });
}

/// Two keys, of which the second leaves its range in one row, and then in the whole last batch.
Workload straying() {
  const auto stray = [](std::size_t row) {
    return row < 900 && row != 500 ? row * 1000 : scramble(row);
  };
  return {{{{"k", "l"}, cycle(1000, 7)}, {{"j", "L"}, tabulate(1000, stray)}}, kCountByKAndJ, 200};
}

TEST(Paths, EachReachesTheEventsThatItIsThereFor) {
  const std::vector<Workload> workloads = {
      small_range(),
      coded(),
      sorted_runs(),
      repeating(1000, 300),
      repeating(24'000, 800),
      repeating(40'000, 40'000),
      straying(),
      {{{{"k", "l"}, cycle(1000, 7)}, {{"v", "l"}, cycle(1000, 9)}},
       {{"k"}, {median("v"), min("v"), max("v")}},
       1000}};
  for (const Path& path : paths()) {
    std::set<Event> missing = path.reaches;
    for (const Workload& workload : workloads) {
      if (missing.empty() || workload.input.rows() > path.max_rows) continue;
      for (const auto& [event, times] : workload.events_on(path)) missing.erase(event);
    }
    for (const Event event : missing) {
      ADD_FAILURE() << path.name << " never reaches event " << static_cast<int>(event);
    }
  }
}

TEST(Shortcuts, AreTakenByDefault) {
  EXPECT_EQ(small_range().events_on({pull(1)})[Event::hashed_vector], 0);
  EXPECT_GT(coded().events_on({pull(1)})[Event::dictionary_vector], 0);
  EXPECT_GT(sorted_runs().events_on({pull(1)})[Event::run_vector], 0);
  EXPECT_GT(repeating(5000, 300).events_on({pull(1)})[Event::hinted_vector], 0);
}

TEST(Dictionaries, AreNumberedOnceThoughTheyTakeTurns) {
  const Producer producer(encode({{{"k", "u", "s"}, Values{"a", "b", "a"}}}, {3}));
  const core::Pipeline pipeline(
      core::Plan(*producer.schema().get(), {{"k"}}),
      {.threads = 1, .memory_limit = 64 * core::kMiB, .tuning = detail::default_tuning()});
  const core::Context& context = pipeline.result().context();
  const core::InputBatch one(*producer.batch(0), context.input());
  const core::InputBatch other(*producer.batch(0), context.input());
  cpu::StringDictionary dictionary(context, context.keys().fields[0]);

  const auto entries = dictionary.add_entries(one.column(0));
  ASSERT_NE(entries, nullptr);
  EXPECT_EQ(dictionary.add_entries(one.column(0)), entries);
  EXPECT_NE(dictionary.add_entries(other.column(0)), entries);
  EXPECT_EQ(dictionary.find_entries(one.column(0)), entries);
  EXPECT_EQ(dictionary.size(), 2);
}

TEST(Dictionaries, AreNotCopiedForEachOfAHundredDistinctCounts) {
  constexpr std::size_t kLength = 16'000;
  Frame frame = {{{"k", "u", "s"},
                  tabulate(kLength, [](std::size_t row) { return std::to_string(row % 7000); })}};
  Query query{{"k"}};
  for (int i = 0; i < 100; ++i) {
    frame.push_back({{std::to_string(i), "c"}, cycle(kLength, 2)});
    query.aggregates.push_back(count_distinct(std::to_string(i)));
  }
  Producer producer(encode(frame, {kLength}));
  EXPECT_EQ(group_by(producer.stream().get(), query, {.memory_limit = 16 * core::kMiB}).rows(),
            7000);
}

TEST(Flags, OfOneAndTwoBytesAreToldApartAndMayComeLate) {
  const auto flag = [](std::size_t row) -> Value {
    if (row == 30'000) return kNull;
    if (row == 35'000) return "xyz";
    const std::string letter(1, static_cast<char>(0xFB + row % (row < 25'000 ? 3 : 5)));
    return row / 4096 % 2 == 0 ? letter : letter + '\0';
  };
  for (const char* format : {"z", "vz"}) {
    const Workload workload({{{"k", format}, tabulate(40'000, flag)}}, {{"k"}, {count()}}, 4096);
    EXPECT_GT(workload.events_on({pull(1)})[Event::flag_vector], 25);
  }
}

TEST(Hints, KeysThatComeLateOrShareAHintAreFound) {
  // These differ in two top bits, which cancel in any sum of products with odd factors.
  const auto word = [](std::size_t row) {
    return std::uint64_t{row % 2} << 63 | scramble(row / 700);
  };
  const auto other = [](std::size_t row) { return std::uint64_t{row % 2} << 63; };
  const Frame frame = {{{"k", "L"}, tabulate(6000, word)}, {{"j", "L"}, tabulate(6000, other)}};
  Output output = run(encode(frame, {6000}), kCountByKAndJ, {pull(1)});
  EXPECT_TRUE(is_answer(output.frame, model(frame, kCountByKAndJ)));
  EXPECT_GT(output.events[Event::hinted_vector], 0);
}

TEST(Adaptive, KeepsATableWhoseKeysAreRunningOut) {
  const Workload just_too_many =
      scattered(100'000, [](std::size_t row) { return scramble(row) % 22'000; });
  EXPECT_EQ(just_too_many.events_on({pull(1)})[Event::table_flush], 0);
}

TEST(Shortcuts, ASumMayWrapLongAfterItWasSafe) {
  for (const std::int64_t value : {std::int64_t{1} << 51, -(std::int64_t{1} << 51) - 1}) {
    Frame frame = {{{"k", "l"}, tabulate(6000, [](std::size_t row) { return row < 99 ? row : 0; })},
                   {{"v", "l"}, Values(6000, value)}};
    for (const bool starts_with_null : {false, true}) {
      if (starts_with_null) frame[1].values.front() = kNull;
      EXPECT_TRUE(agrees_with_model(frame, {{"k"}, {sum("v").wide()}}, {2000}));
    }
  }
}

TEST(Shortcuts, AnyStringIsReadForAGroupThatComesLateOrHadOnlyNulls) {
  const auto key = [](std::size_t row) { return row == 700 ? 1 : row % 2 * 2; };
  Frame frame = {{{"k", "l"}, tabulate(1000, key)}, {{"s", "u"}, Values(1000, "text")}};
  const Query query{{"k"}, {any_value("s"), count()}};
  EXPECT_TRUE(agrees_with_model(frame, query, {100}));
  for (std::size_t row = 0; row < 900; row += 2) frame[1].values[row] = kNull;
  EXPECT_TRUE(agrees_with_model(frame, query, {100}));
}

TEST(Shortcuts, DistinctCountsAloneKeepGroupsThatHaveNoValue) {
  const auto value = [](std::size_t row) { return row % 5 == 0 ? kNull : Value(row % 7); };
  const Frame frame = {{{"k", "l"}, cycle(1000, 10)},
                       {{"v", "l"}, tabulate(1000, value)},
                       {{"f", "b"}, tabulate(1000, [](std::size_t row) { return row % 2 == 0; })}};
  const Query query{{"k"}, {count_distinct("v").where("f").as("some"), count_distinct("v")}};
  EXPECT_TRUE(agrees_with_model(frame, query, {300}));
}

TEST(Adaptive, HashesKeysThatRepeatAndPartitionsThoseThatDoNot) {
  EXPECT_EQ(repeating(20'000, 500).events_on({pull(1)})[Event::partitioned_vector], 0);

  auto events = repeating(20'000, 20'000).events_on({pull(1), shrunk()});
  EXPECT_GT(events[Event::partitioned_vector], 4 * events[Event::hashed_vector]);
}

TEST(Adaptive, ReturnsToHashingWhenKeysStartToRepeat) {
  const Workload many_then_few =
      scattered(20'000, [](std::size_t row) { return row < 2000 ? row : row % 3; });
  auto events = many_then_few.events_on({pull(1), shrunk()});
  EXPECT_GT(events[Event::partitioned_vector], 0);
  EXPECT_GT(events[Event::hashed_vector], events[Event::partitioned_vector]);
}

testing::AssertionResult finds_a_null_key_again(std::size_t keys_between) {
  const std::size_t rows = keys_between + 2;
  Frame frame = {{{"k", "l"}, cycle(rows, rows)}, {{"j", "u"}, Values(rows, "other")}};
  frame[0].values.front() = frame[0].values.back() = 1;
  frame[1].values.front() = frame[1].values.back() = kNull;
  return agrees_with_model(frame, kCountByKAndJ, {rows / 3});
}

TEST(Shortcuts, AKeyWithANullIsFoundAgainAfterOthers) { EXPECT_TRUE(finds_a_null_key_again(900)); }

TEST(SlowShortcuts, AKeyWithANullIsFoundAgainAfterManyOthers) {
  EXPECT_TRUE(finds_a_null_key_again(100'000));
}

TEST(Shortcuts, StringsOfAnyLengthDifferInAnyOneByte) {
  Values keys;
  for (const std::size_t length : {15, 16, 17, 23, 33, 64, 100, 117, 118, 119}) {
    keys.emplace_back(std::string(length, 'a'));
    for (std::size_t at = 0; at < length; ++at) {
      keys.emplace_back(std::string(length, 'a').replace(at, 1, "b"));
    }
  }
  const auto again = [&](std::size_t row) { return keys[row % keys.size()]; };
  EXPECT_TRUE(Workload({"k", "u"}, tabulate(3 * keys.size(), again)).is_right_on_every_path());
}

// A string of eight bytes ends the time in which all are read as one word.
TEST(Shortcuts, TinyStringsDifferInLengthAndInAnyOneByte) {
  Values keys = {kNull};
  for (std::size_t length = 0; length <= 7; ++length) {
    keys.emplace_back(std::string(length, '\0'));
    for (std::size_t at = 0; at < length; ++at) {
      keys.emplace_back(std::string(length, '\0').replace(at, 1, "\xFF"));
    }
  }
  const auto key = [&](std::size_t row) {
    if (row == 750) return Value(std::string(7, '\0') + "\x08");
    return keys[row % std::min(keys.size(), 1 + row / 10)];
  };
  for (const char* format : {"z", "Z", "vz"}) {
    const Frame frame = {{{"k", format}, tabulate(1000, key)}};
    EXPECT_TRUE(agrees_with_model(frame, kCountByK, {101}));
    EXPECT_TRUE(agrees_with_model(frame, kCountByK, {101}, {.misalignment = 1, .litter = true}));
  }
}

TEST(Shortcuts, ATrueMayFollowABatchOfFalse) {
  Values keys(1000, false);
  keys.back() = true;
  EXPECT_TRUE(gives(encode({{{"k", "b"}, keys}}, {999}), kCountByK, {{false, 999}, {true, 1}}));
}

TEST(Shortcuts, LongStringsMayFollowShortOnes) {
  const auto lengthening = [](std::size_t row) {
    return std::string(row % 3 == 0 ? 1 : row / 40, static_cast<char>('a' + row % 5));
  };
  EXPECT_TRUE(agrees_with_model({{{"k", "u"}, tabulate(1000, lengthening)}}, kCountByK, {60}));
}

TEST(Hashing, KeysThatDifferOnlyInHighBitsOrEqualEachOtherStayApart) {
  const auto shifted = [](std::size_t row) { return (row % 30 + 1) << (8 + row / 30); };
  const Values keys = tabulate(30 * 33, shifted);
  EXPECT_TRUE(agrees_with_model({{{"k", "l"}, keys}, {{"j", "l"}, keys}}, kCountByKAndJ, {90}));
}

TEST(Hashing, KeysThatComeTwiceFarApartAreMergedOnce) {
  const auto text = [](std::size_t row) { return "a long key, " + std::to_string(row % 3000); };
  const Frame frame = {{{"k", "u"}, tabulate(6000, text)}, {{"j", "s"}, cycle(6000, 3)}};
  const Answer answer = model(frame, kCountByKAndJ);
  ASSERT_EQ(answer.groups.size(), 3000);
  EXPECT_TRUE(gives_answer(encode(frame, {500}), kCountByKAndJ, answer));
}

}  // namespace
}  // namespace keyfold::test
