// The push API: the order of its calls, the lifetimes of its objects, and how it fails.

#include "keyfold/aggregation.hpp"

#include <gtest/gtest.h>

#include <optional>
#include <stdexcept>

#include "tests/model/path.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/mappings.hpp"
#include "tests/support/refusal.hpp"
#include "tests/support/scoped_tuning.hpp"
#include "tests/support/threads.hpp"

namespace keyfold::test {
namespace {

const CountingRows kTwoBatches{.rows = 4000, .groups = 2000, .batch_rows = 2000};

class Push : public testing::Test {
 protected:
  ~Push() override {
    aggregation.reset();
    EXPECT_EQ(producer.structs_out(), 0);
    EXPECT_EQ(mappings::bytes(), mapped_before);
  }

  Batch batch(std::size_t index) const { return *producer.batch(index); }

  Sink sink_with(std::size_t index) {
    Sink sink = aggregation->sink();
    sink.consume(batch(index));
    return sink;
  }

  bool finishes_right() { return kTwoBatches.is_answer(aggregation->finish().to_arrow()); }

  const std::int64_t mapped_before = mappings::bytes();
  ScopedTuning tuning{Path{shrunk()}.tuning};
  Producer producer = kTwoBatches.producer();
  CancelToken token;
  std::optional<Aggregation> aggregation{std::in_place, producer.schema(), CountingRows::query(),
                                         Options{.threads = 2, .cancel = token}};
};

TEST_F(Push, ASinkThatAnExceptionDestroysCancelsTheAggregation) {
  const auto fail_in_mid_input = [&] {
    const Sink sink = sink_with(0);
    throw std::runtime_error("the engine failed");
  };
  EXPECT_THROW(fail_in_mid_input(), std::runtime_error);
  EXPECT_TRUE(throws({ErrorCode::cancelled, {"sink"}}, [&] { aggregation->finish(); }));
}

TEST_F(Push, KeepsNeitherTheSchemaNorABatch) {
  const Sink sink = sink_with(0);
  EXPECT_EQ(producer.structs_out(), 0);
}

TEST_F(Push, WithNoSinksOrEmptyOnesGivesNoGroups) {
  aggregation->sink().close();
  EXPECT_FALSE(aggregation->finish().next());

  Aggregation total(producer.schema(), {{}, {count()}});
  EXPECT_EQ(total.finish().collect().column<std::int64_t>("count()").at(0), 0);
}

TEST_F(Push, ASinkIsClosedWhenDestroyedOrAssignedTo) {
  {
    Sink sink = sink_with(0);
    sink = sink_with(1);
  }
  EXPECT_TRUE(finishes_right());
}

TEST_F(Push, ASinkMayMoveBetweenThreads) {
  Sink first = sink_with(0);
  Sink second = std::move(first);
  // NOLINTNEXTLINE(bugprone-use-after-move): the mistake under test
  EXPECT_TRUE(throws(invalid({"moved"}), [&] { first.consume(batch(1)); }));
  on_threads(1, [&](std::size_t /*thread*/) { second.consume(batch(1)); });
  on_threads(1, [&](std::size_t /*thread*/) { second.close(); });
  EXPECT_TRUE(finishes_right());
}

TEST_F(Push, MayHaveMoreSinksThanPlanned) {
  const Producer pieces =
      CountingRows{kTwoBatches.rows, kTwoBatches.groups, kTwoBatches.rows / 40}.producer();
  on_threads(40, [&](std::size_t index) { aggregation->sink().consume(*pieces.batch(index)); });
  EXPECT_TRUE(finishes_right());
}

TEST_F(Push, ASinkMayOutliveItsAggregation) {
  Sink sink = sink_with(0);
  aggregation.reset();
  EXPECT_NO_THROW(sink.consume(batch(1)));
  EXPECT_NO_THROW(sink.close());
}

TEST_F(Push, TheGroupsMayOutliveTheirAggregation) {
  sink_with(0).consume(batch(1));
  ResultStream groups = aggregation->finish();
  aggregation.reset();
  EXPECT_TRUE(kTwoBatches.is_answer(groups.to_arrow()));
}

TEST_F(Push, FinishWithAnOpenSinkIsRefusedAndMayBeTriedAgain) {
  Sink sink = sink_with(0);
  EXPECT_TRUE(throws(invalid({"open", "sink"}), [&] { aggregation->finish(); }));
  sink.consume(batch(1));
  sink.close();
  EXPECT_TRUE(finishes_right());
}

TEST_F(Push, AClosedSinkMayBeClosedAgainButTakesNoBatch) {
  Sink sink = sink_with(0);
  sink.consume(batch(1));
  sink.close();
  sink.close();
  EXPECT_TRUE(throws(invalid({"closed"}), [&] { sink.consume(batch(0)); }));
  EXPECT_EQ(producer.batches_out(), 0);
}

TEST_F(Push, NothingFollowsFinishAndTryingHarmsNoGroup) {
  sink_with(0).consume(batch(1));
  ResultStream groups = aggregation->finish();
  EXPECT_TRUE(throws(invalid({"finish"}), [&] { aggregation->finish(); }));
  EXPECT_TRUE(throws(invalid({"finish"}), [&] { aggregation->sink(); }));
  EXPECT_TRUE(kTwoBatches.is_answer(groups.to_arrow()));
}

TEST_F(Push, AnErrorInOneSinkFailsEverything) {
  Sink failing = sink_with(0);
  Sink other = sink_with(1);
  const Refusal refusal = invalid({"released"});
  EXPECT_TRUE(throws(refusal, [&] { failing.consume(Batch()); }));
  EXPECT_TRUE(throws(refusal, [&] { failing.consume(batch(1)); }));
  EXPECT_TRUE(throws(refusal, [&] { other.consume(batch(1)); }));
  EXPECT_TRUE(throws(refusal, [&] { other.close(); }));
  EXPECT_TRUE(throws(refusal, [&] { aggregation->sink(); }));
  EXPECT_TRUE(throws(refusal, [&] { aggregation->finish(); }));
  EXPECT_EQ(mappings::bytes(), mapped_before);
}

TEST_F(Push, AnErrorInASinksDestructorIsThrownByFinish) {
  {
    Sink sink = aggregation->sink();
    sink.consume(*CountingRows{.rows = 3, .groups = 3}.producer().batch(0));
    tuning.probe().failing_allocation = tuning.probe().count(core::Event::allocation) + 1;
  }
  EXPECT_TRUE(throws({ErrorCode::out_of_memory}, [&] { aggregation->finish(); }));
}

TEST_F(Push, ShowsItsProgress) {
  Sink sink = sink_with(0);
  EXPECT_EQ(aggregation->progress().rows, kTwoBatches.batch_rows);
  sink.consume(batch(1));
  sink.close();
  EXPECT_FALSE(aggregation->progress().has_all_rows);

  ResultStream groups = aggregation->finish();
  EXPECT_TRUE(groups.progress().has_all_rows);
  EXPECT_EQ(groups.progress().rows, kTwoBatches.rows);
  EXPECT_EQ(groups.progress().merged, 0);
  for (double before = 0; groups.next(); before = groups.progress().merged) {
    EXPECT_GT(groups.progress().merged, before);
    EXPECT_LE(groups.progress().merged, 1);
  }
  EXPECT_EQ(aggregation->progress().merged, 1);
}

TEST_F(Push, RefusesADeviceArrayThatIsNullOrReleased) {
  ArrowDeviceArray released{};
  for (ArrowDeviceArray* array : {&released, static_cast<ArrowDeviceArray*>(nullptr)}) {
    Aggregation own(producer.schema(), CountingRows::query());
    EXPECT_TRUE(throws(invalid({"released"}), [&] { own.sink().consume(array); }));
  }
}

TEST_F(Push, CancelStopsSinksAndFinish) {
  Sink sink = sink_with(0);
  aggregation->cancel();
  EXPECT_TRUE(throws(kCancelled, [&] { sink.consume(batch(1)); }));
  EXPECT_TRUE(throws(kCancelled, [&] { aggregation->finish(); }));
  EXPECT_FALSE(token.cancelled()) << "other aggregations may share the token";
}

TEST_F(Push, CancelStopsTheGroupsHalfWay) {
  sink_with(0).close();
  ResultStream groups = aggregation->finish();
  EXPECT_TRUE(groups.next());
  token.cancel();
  EXPECT_TRUE(throws(kCancelled, [&] { groups.next(); }));
  EXPECT_TRUE(throws(kCancelled, [&] { groups.collect(); }));
}

TEST_F(Push, CancelReachesSinksThatAreAtWork) {
  on_threads(4, [&](std::size_t thread) {
    EXPECT_TRUE(throws(kCancelled, [&] {
      Sink sink = sink_with(0);
      if (thread == 0) aggregation->cancel();
      while (true) sink.consume(batch(1));
    }));
  });
}

TEST_F(Push, CancelEndsABatchThatWouldTakeDays) {
  constexpr std::int64_t kEndless = std::int64_t{1} << 50;
  Aggregation endless(export_schema({{"k", "n"}}), {{"k"}, {count()}});
  on_threads(2, [&](std::size_t thread) {
    const core::Probe& probe = tuning.probe();
    if (thread == 0) {
      while (probe.count(core::Event::array_vector) + probe.count(core::Event::hashed_vector) ==
             0) {
        std::this_thread::yield();
      }
      return endless.cancel();
    }
    const ArrayData nulls = batch_of(kEndless, {{kEndless, kEndless}});
    EXPECT_TRUE(throws(kCancelled, [&] { endless.sink().consume(export_batch(nulls)); }));
  });
}

}  // namespace
}  // namespace keyfold::test
