// The functions that need more of a group than a few words: distinct counts, quantiles, best
// values.

#include <gtest/gtest.h>

#include <cmath>

#include "keyfold/keyfold.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/model/palette.hpp"
#include "tests/model/run.hpp"
#include "tests/support/counting_rows.hpp"

namespace keyfold::test {
namespace {

using core::kMiB;

testing::AssertionResult comes_to(const std::string& format, const Values& values,
                                  const std::vector<Aggregate>& aggregates, const Values& results) {
  return gives(Frame{{{"v", format}, values}}, {{}, aggregates}, Rows{results});
}

Result of_all(const CountingRows& rows, const std::vector<Aggregate>& aggregates,
              const Options& options = {}) {
  return group_by(rows.producer().stream().get(), {{}, aggregates}, options);
}

template <typename T>
T only(const Result& result, const std::string& column) {
  return result.column<T>(column).at(0).value();
}

TEST(CountDistinct, CountsByKeyEquality) {
  const std::vector<Aggregate> both = {count_distinct("v"), approx_count_distinct("v")};
  EXPECT_TRUE(comes_to("g", {0.0, -0.0, kNan, -kNan, kNull, 1.0, 1.0}, both, {3, 3}));
  EXPECT_TRUE(
      comes_to("z", {"", std::string(1, '\0'), kNull, "", std::string(40, 'x')}, both, {3, 3}));
  EXPECT_TRUE(comes_to("l", {kNull, kNull}, both, {0, 0}));
}

TEST(CountDistinct, SurvivesOneKeyWithManyValuesAfterManyKeysWithOne) {
  const auto key = [](std::size_t i) {
    return std::string(20, 'k') + std::to_string(i < 1200 ? i : 7);
  };
  const Frame frame = {{{"k", "u"}, tabulate(3000, key)},
                       sample_column({"v", "l"}, Spread::strided, 3000, 2000)};
  EXPECT_TRUE(
      agrees_with_model(frame, {{"k"}, {count_distinct("v"), approx_quantile("v", 0.5)}}, {3000}));
}

// Steps keep all registers from the first value on, and a single step keeps lists that grow.
TEST(ApproxCountDistinct, IsTheSameInEveryFormOfItsSketch) {
  Values keys;
  Values values;
  for (std::size_t value = 0; value < 130; ++value) {
    for (std::size_t size : {1, 6, 7, 8, 15, 47, 48, 49, 50, 130}) {
      keys.emplace_back(size);
      values.emplace_back(value % size * size);
    }
  }
  const Frame frame = {{{"k", "l"}, keys}, {{"v", "l"}, values}};
  const Query query{{"k"}, {approx_count_distinct("v")}};
  const Frame dense = run(encode(frame, {1300}), query, {steps(1)}).frame;
  Rows estimates;
  for (std::size_t i = 0; i < rows_of(dense); ++i) {
    estimates.push_back({dense[0].values[i], dense[1].values[i]});
  }
  for (const std::size_t batch_rows : {30, 250}) {
    EXPECT_TRUE(gives(encode(frame, {batch_rows}), query, estimates));
  }
}

TEST(ApproxQuantile, CountsValuesOfAnySignInAnArray) {
  const Values palette = {0.0, -0.0, 1.5, -1e300, 1e-310, kNan, kNull, 3.0, -2.25};
  const auto value = [&](std::size_t row) { return palette[row % palette.size()]; };
  const auto key = [](std::size_t row) { return row % 2 * 1'000'000'007; };
  const Frame frame = {{{"k", "l"}, tabulate(2000, key)}, {{"v", "g"}, tabulate(2000, value)}};
  const Query query{{"k"}, {approx_quantile("v", 0.2).as("low"), approx_quantile("v", 0.7)}};
  EXPECT_TRUE(agrees_with_model(frame, query, {700}));
  EXPECT_EQ(run(encode(frame, {700}), query, {pull(1)}).events[core::Event::hashed_vector], 0);
}

TEST(Quantile, InterpolatesBetweenNeighbours) {
  EXPECT_TRUE(comes_to("l", {4, 1, kNull, 3, 2},
                       {median("v"), quantile("v", 0), quantile("v", 0.9), quantile("v", 1)},
                       {2.5, 1.0, 3.7, 4.0}));
  EXPECT_TRUE(comes_to("d:9,2", {150, 250}, {median("v"), approx_quantile("v", 0.5)}, {2.0, 2.0}));
}

TEST(Quantile, NeitherOverflowsNorMakesUpNan) {
  constexpr double kMax = std::numeric_limits<double>::max();
  EXPECT_TRUE(comes_to("g", {kMax, kMax}, {median("v")}, {kMax}));
  EXPECT_TRUE(comes_to("g", {kMax, -kMax}, {median("v"), approx_quantile("v", 0.5)}, {0.0, 0.0}));
  EXPECT_TRUE(comes_to("g", {kInfinity, kInfinity}, {median("v")}, {kInfinity}));
  EXPECT_TRUE(comes_to("g", {1.0, -kInfinity}, {median("v")}, {-kInfinity}));
  EXPECT_TRUE(comes_to("g", {kNan, 1.0, 2.0}, {median("v"), quantile("v", 0.6)}, {2.0, kNan}));
}

TEST(Quantile, HoldsOnInputThatDefeatsPivots) {
  constexpr std::size_t kRows = 900;
  const std::function<Value(std::size_t)> shapes[] = {
      [](std::size_t i) { return i; }, [](std::size_t i) { return std::min(i, kRows - i); },
      [](std::size_t i) { return i % 2; }, [](std::size_t i) { return i % 100 == 0 ? i : 0; }};
  for (const auto& shape : shapes) {
    EXPECT_TRUE(agrees_with_model({{{"v", "l"}, tabulate(kRows, shape)}},
                                  {{}, {median("v"), quantile("v", 0.001), quantile("v", 0.9915)}},
                                  {400}));
  }
}

TEST(Quantile, HoldsOnGroupsLargeEnoughToBeSampled) {
  constexpr std::size_t kRows = 40'000;
  const std::function<Value(std::size_t)> shapes[] = {
      [](std::size_t i) { return i * 7919 % kRows; }, [](std::size_t i) { return i % 3; },
      [](std::size_t i) { return i % (kRows / 512) == 0 ? 0 : i; }};
  const Query query{{}, {median("v"), quantile("v", 0), quantile("v", 0.3), quantile("v", 1)}};
  for (const auto& shape : shapes) {
    const Frame frame = {{{"v", "l"}, tabulate(kRows, shape)}};
    EXPECT_TRUE(
        is_answer(run(encode(frame, {kRows}), query, {pull(1)}).frame, model(frame, query)));
  }
}

TEST(TopK, KeepsRepeatsAndTheLeastValueOfItsType) {
  constexpr std::int64_t kLeast = std::numeric_limits<std::int64_t>::min();
  EXPECT_TRUE(comes_to("l", {kLeast, 5, kNull, 5}, {top_k("v", 2), top_k("v", 1024)},
                       {Value::list({5, 5}), Value::list({5, 5, kLeast})}));
  EXPECT_TRUE(comes_to("u", {kNull}, {top_k("v", 2)}, {kNull}));
}

TEST(TopK, IsInOrderAfterRisingOrFallingValues) {
  const auto number = [](std::size_t row) { return row % 2 == 0 ? row : 5000 - row; };
  const auto text = [&](std::size_t row) {
    return "a value of some length " + std::to_string(number(row));
  };
  const Frame frame = {{{"k", "l"}, cycle(900, 2)},
                       {{"v", "l"}, tabulate(900, number)},
                       {{"s", "u"}, tabulate(900, text)}};
  const Query query{{"k"}, {top_k("v", 100).as("a"), top_k("v", 501).as("b"), top_k("s", 31)}};
  EXPECT_TRUE(agrees_with_model(frame, query, {200}));
}

TEST(TopK, PrintsItsLists) {
  const Result result = of_all({10, 10}, {top_k("v", 3).as("best")});
  EXPECT_EQ(only<std::string>(result, "best"), "[9, 8, 7]");
  EXPECT_EQ(result.to_string(), "     best\n---------\n[9, 8, 7]\n(1 group)");
}

TEST(ArgMax, BreaksATieByTheLeastArgumentAndSkipsNulls) {
  const Frame frame = {{{"a", "u"}, {"z", "c", "b", kNull, "y", "a"}},
                       {{"by", "i"}, {1, 9, 9, 10, 1, kNull}}};
  EXPECT_TRUE(gives(frame, {{}, {arg_max("a", "by"), arg_min("a", "by"), arg_max("by", "a")}},
                    Rows{{"b", "y", 1}}));
}

TEST(Parameter, IsCheckedByName) {
  const std::pair<Aggregate, const char*> mistakes[] = {
      {quantile("v", 1.5), "1.5"},    {approx_quantile("v", kNan), "nan"},
      {{"quantile", {"v"}}, "none"},  {top_k("v", 0), "1024"},
      {top_k("v", 1025), "1025"},     {top_k("v", 1).with(1.5), "whole"},
      {sum("v").with(2), "no number"}};
  for (const auto& [aggregate, words] : mistakes) {
    EXPECT_TRUE(throws(invalid({aggregate.function(), words}), [&, &mistake = aggregate] {
      of_all({1, 1}, {mistake});
    }));
  }
}

TEST(Lists, GiveTheErrorOfAnyRefusedAllocation) {
  const Frame frame = {sample_column({"k", "u"}, Spread::strided, 300, 40),
                       sample_column({"v", "l"}, Spread::dense, 300, 90)};
  const Query query{{"k"},
                    {count_distinct("v"), median("v"), approx_quantile("v", 0.5), top_k("k", 2)}};
  const Input input = encode(frame, {300});
  Path path{pull(1), shrunk(), spilling(1)};
  const std::uint64_t allocations = run(input, query, path).events[core::Event::allocation];
  for (path.failing_allocation = 1; path.failing_allocation <= allocations;
       path.failing_allocation += 7) {
    ASSERT_TRUE(throws({ErrorCode::out_of_memory}, [&] { run(input, query, path); }));
  }
}

TEST(SlowSketches, KeepTheirErrorFromOneValueToTenMillion) {
  double squares = 0;
  int sizes = 0;
  for (std::uint64_t n = 1; n <= 10'000'000;
       n = n == 10'000'000 ? n + 1 : std::min<std::uint64_t>(n * 3 / 2 + 1, 10'000'000)) {
    const Result result = of_all(
        {n, n, 65'536}, {approx_count_distinct("k").as("n"), approx_quantile("v", 0.01).as("low"),
                         approx_quantile("v", 0.9).as("high")});
    const auto exact = static_cast<double>(n);
    const double error = static_cast<double>(only<std::int64_t>(result, "n")) / exact - 1;
    EXPECT_LE(std::abs(error), 3 * 0.023) << n;
    squares += error * error;
    ++sizes;
    EXPECT_NEAR(only<double>(result, "low"), 0.01 * (exact - 1), std::ceil(0.01 * exact) / 256)
        << n;
    EXPECT_NEAR(only<double>(result, "high"), 0.9 * (exact - 1), std::ceil(0.9 * exact) / 256) << n;
    EXPECT_LT(result.stats().peak_memory, 4 * kMiB) << n;
  }
  EXPECT_LE(std::sqrt(squares / sizes), 0.023);
}

TEST(SlowLimit, FiftyMillionDistinctValuesOfOneGroupAreCountedIn128MiB) {
  const Result result = of_all({60'000'000, 50'000'000, 65'536}, {count_distinct("k").as("n")},
                               {.memory_limit = 128 * kMiB});
  EXPECT_EQ(only<std::int64_t>(result, "n"), 50'000'000);
  EXPECT_LE(result.stats().peak_memory, 128 * kMiB);
}

TEST(SlowLimit, AMedianNeedsRoomOnlyForOneGroup) {
  const MemoryPool pool(32 * kMiB);
  const Options options{.memory_pool = pool};
  EXPECT_EQ(only<double>(of_all({1'000'001, 1'000'001}, {median("v").as("m")}, options), "m"),
            500'000);
  EXPECT_TRUE(throws({ErrorCode::out_of_memory}, [&] {
    of_all({10'000'000, 10'000'000}, {median("v")}, options);
  }));

  const CountingRows rows{20'000'000, 200, 65'536};
  const Result many =
      group_by(rows.producer().stream().get(), {{"v"}, {median("v").as("m")}}, options);
  const auto keys = many.column<std::uint64_t>("v");
  EXPECT_EQ(many.column<double>("m"), std::vector<std::optional<double>>(keys.begin(), keys.end()));
  EXPECT_EQ(many.rows(), rows.groups);
  EXPECT_LE(pool.peak(), pool.limit());
}

TEST(SlowLimit, GroupsThatEachFitTakeTurns) {
  const CountingRows rows{24'000'000, 4, 65'536};
  const Options options{.threads = 2, .memory_limit = 80 * kMiB};
  EXPECT_EQ(group_by(rows.producer().stream().get(), {{"v"}, {median("v")}}, options).rows(), 4);
}

TEST(SlowLimit, AMediansPartialStatesNeedNoRoomForAGroup) {
  const CountingRows rows{10'000'001, 10'000'001, 65'536};
  const Query query{{}, {median("v").as("m"), count().as("n")}};
  Producer producer = rows.producer();
  const Schema schema = producer.schema();
  const Result states =
      group_by(producer.stream().get(), query, {.memory_limit = 32 * kMiB, .step = "partial"});
  const Result groups =
      group_by(states.to_arrow().get(), query, {.step = "final", .input_schema = schema.get()});
  EXPECT_EQ(only<double>(groups, "m"), 5'000'000);
  EXPECT_EQ(only<std::int64_t>(groups, "n"), rows.rows);
}

}  // namespace
}  // namespace keyfold::test
