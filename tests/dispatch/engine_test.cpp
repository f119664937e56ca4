// What an engine asks of the push API beyond a plain GROUP BY.

#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <filesystem>

#include "core/tuning.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/disk.hpp"
#include "tests/support/refusal.hpp"
#include "tests/support/threads.hpp"

namespace keyfold::test {
namespace {

Batch batch_with(const Frame& frame) { return export_batch(encode_batch(frame)); }

TEST(Engine, AnAbandonedSinkLeavesNoAnswerAndNoMemory) {
  const MemoryPool pool(64 * core::kMiB);
  const Producer producer = CountingRows{1000, 1000}.producer();
  Aggregation aggregation(producer.schema(), CountingRows::query(), {.memory_pool = pool});
  Sink closed = aggregation.sink();
  closed.consume(producer.batch(0).value());
  closed.close();
  closed.abandon();
  Sink open = aggregation.sink();
  open.consume(producer.batch(0).value());
  open.abandon();
  EXPECT_EQ(pool.used(), 0);
  EXPECT_TRUE(throws({ErrorCode::cancelled, {"abandoned"}}, [&] { aggregation.finish(); }));
}

TEST(Engine, ItsOwnFlagCancels) {
  std::atomic<bool> is_interrupted = false;
  const Producer producer = CountingRows{2000, 10}.producer();
  Aggregation aggregation(producer.schema(), CountingRows::query(),
                          {.cancel = CancelToken([&] { return is_interrupted.load(); })});
  Sink sink = aggregation.sink();
  sink.consume(producer.batch(0).value());
  EXPECT_EQ(aggregation.stats().rows, 1000);
  EXPECT_GT(aggregation.stats().seconds.at("input"), 0);
  is_interrupted = true;
  EXPECT_TRUE(throws(kCancelled, [&] { sink.consume(producer.batch(1).value()); }));
}

TEST(Engine, NamesColumnsByPositionAndTheirNamesMayRepeat) {
  const Frame frame{{{"x", "l"}, {1, 2, 3}}, {{"x", "u"}, {"a", "b", "a"}}};
  const Query query{.keys = {"1"},
                    .aggregates = {sum("0").as("x"), count().as("x")},
                    .having = {{"1", ">", 1}},
                    .order_by = {desc("2")},
                    .by_position = true};
  const Schema schema = export_schema(fields_of(frame));
  Aggregation aggregation(schema, query, {.non_null_counts = true});
  aggregation.sink().consume(batch_with(frame));
  const Schema output = aggregation.schema();
  for (const int i : {0, 1, 2}) {
    EXPECT_STREQ(output->children[i]->name, "x");
    EXPECT_EQ(output->children[i]->flags, i == 2 ? 0 : ARROW_FLAG_NULLABLE);
  }
  const Result groups = aggregation.finish().collect();
  EXPECT_EQ(groups.to_string(), "x  x  x\n-  -  -\na  4  2\nb  2  1\n(2 groups)");
  EXPECT_EQ(output_schema(schema, query)->children[2]->flags, ARROW_FLAG_NULLABLE);
  EXPECT_TRUE(throws(invalid({"'2'", "position"}),
                     [&] { output_schema(schema, {.keys = {"2"}, .by_position = true}); }));
}

TEST(Engine, ChoosesTheSizeOfOutputBatches) {
  Producer producer = CountingRows{5000, 5000}.producer();
  ResultStream groups =
      group_by_stream(producer.stream().get(), CountingRows::query(), {.batch_rows = 100});
  while (const std::optional<Batch> batch = groups.next()) EXPECT_LE((*batch)->length, 100);
  EXPECT_EQ(groups.stats().groups, 5000);
}

TEST(Engine, EveryListedFunctionIsKnown) {
  const std::vector<std::string> names = functions();
  EXPECT_EQ(std::ranges::count(names, "var_samp"), 1);
  for (const std::string& name : names) {
    try {
      output_schema(export_schema({{"v", "l"}}), {{"v"}, {Aggregate(name, {"v"})}});
    } catch (const Error& error) {
      EXPECT_EQ(std::string(error.what()).find("unknown"), std::string::npos) << name;
    }
  }
}

TEST(Engine, SumsOfItsInt128UseAllBits) {
  const Int128 half = Int128{1} << 126;
  const auto sum_of = [](const Values& values) {
    const Frame frame{{{"v", "d:38,0", "", extension_type("keyfold.int128")}, values}};
    Aggregation aggregation(export_schema(fields_of(frame)), {{}, {sum("v")}});
    aggregation.sink().consume(batch_with(frame));
    return decode(aggregation.schema(), aggregation.finish().next().value())[0].values;
  };
  EXPECT_EQ(sum_of({half, half - 1}), Values{half - 1 + half});
  EXPECT_TRUE(throws({ErrorCode::overflow}, [&] { sum_of({half, half}); }));
}

TEST(SortedSinks, GiveGroupsAsTheyEnd) {
  for (const Aggregate& aggregate : {count(), count_distinct("v")}) {
    const auto rows = [](Values keys) {
      const std::size_t count = keys.size();
      return batch_with({{{"k", "l"}, std::move(keys)}, {{"v", "l"}, cycle(count, count)}});
    };
    Aggregation aggregation(export_schema({{"k", "l"}, {"v", "l"}}), {{"k"}, {aggregate}},
                            {.threads = 2, .sorted_input = true});
    const auto ready_keys = [&] {
      return decode(aggregation.schema(), aggregation.take_ready().value())[0].values;
    };
    Sink one = aggregation.sink();
    Sink other = aggregation.sink();
    one.consume(rows({5, 5}));
    EXPECT_FALSE(aggregation.take_ready());
    other.consume(rows({9, 8, 8, 7}));
    EXPECT_EQ(ready_keys(), (Values{9, 8}));
    one.consume(rows({4}));
    EXPECT_EQ(ready_keys(), Values{5});
    EXPECT_EQ(aggregation.progress().rows, 7);
    one.close();
    other.close();
    EXPECT_EQ(aggregation.finish().collect().column<std::int64_t>("k"),
              (std::vector<std::optional<std::int64_t>>{4, 7}));
    EXPECT_EQ(aggregation.stats().groups, 5);
  }
}

/// Runs a partial step that emits early on two sinks, and a final step on what it gives.
Stats through_early_states(const CountingRows& rows) {
  const Producer producer = rows.producer();
  const Schema schema = producer.schema();
  Aggregation partial(
      schema, CountingRows::query(),
      {.threads = 2, .memory_limit = 32 * core::kMiB, .step = "partial", .emit_early = true});
  Aggregation last(partial.schema(), CountingRows::query(),
                   {.threads = 2, .step = "final", .input_schema = schema.get()});
  on_threads(2, [&](std::size_t index) {
    Sink sink = partial.sink();
    Sink next = last.sink();
    for (; std::optional<Batch> batch = producer.batch(index); index += 2) {
      sink.consume(std::move(*batch));
      while (std::optional<Batch> states = partial.take_ready()) next.consume(std::move(*states));
    }
  });
  ResultStream rest = partial.finish();
  while (std::optional<Batch> states = rest.next()) last.sink().consume(std::move(*states));
  EXPECT_TRUE(rows.is_answer(last.finish().to_arrow()));
  EXPECT_EQ(rest.stats().rows, rows.rows);
  EXPECT_EQ(rest.stats().spilled_bytes, 0);
  EXPECT_LE(rest.stats().peak_memory, 32 * core::kMiB);
  return rest.stats();
}

TEST(EmitEarly, StillReducesRowsThatRepeat) {
  EXPECT_LE(through_early_states({200'000, 1000}).groups, 2000);
}

TEST(SlowEmitEarly, PassesTenMillionDistinctKeysOnWithoutTheDisk) {
  Stats stats = through_early_states({10'000'000, 10'000'000, 2048});
  EXPECT_EQ(stats.groups, 10'000'000);
  EXPECT_GT(stats.counters["sorted_rows"], 8'000'000);
}

}  // namespace
}  // namespace keyfold::test
