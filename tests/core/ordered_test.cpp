// The functions that depend on the order of rows, and `distinct`.
#include <gtest/gtest.h>

#include "keyfold/keyfold.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/run.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/producer.hpp"

namespace keyfold::test {
namespace {

Frame visits() {
  return {{{"k", "i"}, {1, 2, 1, 1, 2, 1, 3}},
          {{"page", "u"}, {kNull, "b", "c", "a", "b", "c", kNull}},
          {{"time", "tss:"}, {5, 9, kNull, 5, 8, 7, 1}}};
}

Value list_of(Values items) { return Value::list(std::move(items)); }

TEST(Ordered, GoByRowOrderAndSkipNulls) {
  EXPECT_TRUE(gives(visits(),
                    {{"k"}, {first("page"), last("page"), array_agg("page"), string_agg("page")}},
                    {{1, "c", "c", list_of({"c", "a", "c"}), "c,a,c"},
                     {2, "b", "b", list_of({"b", "b"}), "b,b"},
                     {3, kNull, kNull, kNull, kNull}}));
}

TEST(Ordered, SortNullsLastAndTiesByRowOrder) {
  const auto by_time = [](const Aggregate& call, const SortKey& key) {
    return call.keep_nulls().order_by({key});
  };
  EXPECT_TRUE(gives(visits(),
                    {{"k"},
                     {by_time(first("page"), "time"), by_time(array_agg("page"), "time"),
                      by_time(array_agg("page"), desc("time"))}},
                    {{1, kNull, list_of({kNull, "a", "c", "c"}), list_of({"c", kNull, "a", "c"})},
                     {2, "b", list_of({"b", "b"}), list_of({"b", "b"})},
                     {3, kNull, list_of({kNull}), list_of({kNull})}}));
}

TEST(Distinct, KeepsTheFirstOfEqualValues) {
  EXPECT_TRUE(
      gives(visits(),
            {{"k"},
             {array_agg("page").distinct(), string_agg("page", "; ").distinct().order_by({"page"}),
              count("page").distinct(), mode("page")}},
            {{1, list_of({"c", "a"}), "a; c", 2, "c"},
             {2, list_of({"b"}), "b", 1, "b"},
             {3, kNull, kNull, 0, kNull}}));
}

TEST(Distinct, SumsAreExact) {
  constexpr std::int64_t kLarge = std::numeric_limits<std::int64_t>::max();
  const Frame frame = {{{"v", "l"}, {kLarge, kLarge, kLarge - 1, -3, -3}}};
  EXPECT_TRUE(gives(frame, {{}, {sum("v").distinct().wide(), sum("v").wide().as("all")}},
                    {{2 * Int128{kLarge} - 4, 3 * Int128{kLarge} - 7}}));
  EXPECT_TRUE(refuses(frame, {{}, {sum("v").distinct()}}, {ErrorCode::overflow}));
}

TEST(Ordered, AreNamedAsTheyAreCalled) {
  EXPECT_EQ(array_agg("v").distinct().keep_nulls().order_by({desc("t"), "u"}).where("f").name(),
            "array_agg(distinct v order by t desc, u keep nulls) where f");
  EXPECT_EQ(quantile("v", {0.5, 0.9}).name(), "quantile(v, [0.5, 0.9])");
  EXPECT_EQ(string_agg("v", "-").name(), "string_agg(v, '-')");
}

TEST(Ordered, ModifiersThatMeanNothingAreRefused) {
  const Input input = encode(visits(), {7});
  const auto refused = [&](const Aggregate& call, const std::string& word) {
    return throws(invalid({call.function(), word}), [&] { run(input, {{}, {call}}, {pull(1)}); });
  };
  EXPECT_TRUE(refused(sum("k").order_by({"time"}), "order_by"));
  EXPECT_TRUE(refused(string_agg("page").keep_nulls(), "nulls"));
  EXPECT_TRUE(refused(corr("k", "k").distinct(), "distinct"));
  EXPECT_TRUE(refused(count().distinct(), "distinct"));
  EXPECT_TRUE(refused(quantile("k", std::vector<double>{}), "empty list"));
  EXPECT_TRUE(refused(quantile_disc("k", {0.5, 2}), "2"));
  EXPECT_TRUE(refused(top_k("k", 1).with(std::string("-")), "text"));
}

TEST(RowOrder, IsThatOfTheBatchesNumbers) {
  const Producer producer(encode({{{"v", "i"}, {0, 1, 2, 3}}}, {1}));
  Aggregation aggregation(producer.schema(), {{}, {array_agg("v")}});
  Sink sink = aggregation.sink();
  for (const auto& [batch, number] : {std::pair{0, 90}, {1, 7}, {2, 7}, {3, 8}}) {
    sink.consume(producer.batch(batch).value(), number);
  }
  sink.close();
  EXPECT_EQ(decode(aggregation.finish().to_arrow())[0].values, Values{list_of({1, 2, 3, 0})});
}

TEST(RowOrder, MustBeToldToASinkAndToAStep) {
  Producer producer(encode(visits(), {7}));
  const Query query{{"k"}, {last("page")}};
  const auto sink = [&] { return Aggregation(producer.schema(), query).sink(); };
  EXPECT_TRUE(
      throws(invalid({"row order", "number"}), [&] { sink().consume(producer.batch(0).value()); }));
  EXPECT_TRUE(
      throws(invalid({"2^27"}), [&] { sink().consume(producer.batch(0).value(), 1U << 27); }));
  EXPECT_TRUE(throws(invalid({"row order", "part"}),
                     [&] { group_by(producer.stream().get(), query, {.step = "partial"}); }));
}

}  // namespace
}  // namespace keyfold::test
