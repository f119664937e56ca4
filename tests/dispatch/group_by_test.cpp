// The pull API's dealings with its input stream.

#include "keyfold/group_by.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <stdexcept>
#include <thread>

#include "tests/dispatch/late_cancel.hpp"
#include "tests/model/path.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/refusal.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

const CountingRows kManyBatches{.rows = 60'000, .groups = 3000, .batch_rows = 200};

/// Its parameter is the number of threads.
class GroupBy : public testing::TestWithParam<int> {
 protected:
  ~GroupBy() override {
    EXPECT_EQ(producer.structs_out(), 0);
    EXPECT_EQ(producer.foreign_calls(), 0);
  }

  Result group(Stream stream) const {
    return group_by(stream.get(), CountingRows::query(), options);
  }

  /// Makes `on_progress` due, however fast the machine is.
  static void outlast_an_interval() { std::this_thread::sleep_for(std::chrono::milliseconds(51)); }

  ScopedTuning tuning{Path{shrunk()}.tuning};
  Options options{.threads = GetParam(), .cancel = CancelToken()};
  std::function<void(std::size_t)> before_batch = [](std::size_t /*index*/) {};
  Producer producer{CountingRows::fields(), [this](std::size_t index) {
                      before_batch(index);
                      return kManyBatches.batch(index);
                    }};
};

TEST_P(GroupBy, TakesOverTheStreamAndReadsItOnce) {
  Stream stream = producer.stream();
  const Result result = group_by(stream.get(), CountingRows::query(), options);
  EXPECT_FALSE(stream);
  EXPECT_EQ(producer.reads(), kManyBatches.rows / kManyBatches.batch_rows + 1);
  EXPECT_TRUE(kManyBatches.is_answer(result.to_arrow()));
}

TEST_P(GroupBy, HoldsOnlyAFewBatchesAtATime) {
  std::size_t most = 0;
  before_batch = [&](std::size_t /*index*/) { most = std::max(most, producer.batches_out()); };
  group(producer.stream());
  EXPECT_LE(most, GetParam() == 1 ? 0 : 4 * GetParam());
}

TEST_P(GroupBy, ReleasesAllItHasFoldedInWhileTheProducerWaits) {
  options.threads = std::min(options.threads, 2);
  before_batch = [&](std::size_t index) {
    const auto is_waiting = [&] { return index % 50 == 49 && producer.batches_out() > 0; };
    for (int naps = 0; naps < 20'000 && is_waiting(); ++naps) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    EXPECT_FALSE(is_waiting());
  };
  EXPECT_TRUE(kManyBatches.is_answer(group(producer.stream()).to_arrow()));
}

TEST_P(GroupBy, PassesOnTheProducersError) {
  for (const std::size_t failing : {0, 1, 150, 300}) {
    before_batch = [&](std::size_t index) {
      if (index == failing) throw std::runtime_error("the tape snapped");
    };
    EXPECT_TRUE(throws({ErrorCode::io, {"the tape snapped"}}, [&] { group(producer.stream()); }));
    EXPECT_EQ(producer.reads(), failing + 1);
    EXPECT_EQ(producer.structs_out(), 0);
  }
}

TEST_P(GroupBy, DescribesAnErrorThatHasNoMessage) {
  Stream stream = producer.stream();
  stream.get()->get_schema = [](ArrowArrayStream*, ArrowSchema*) { return EACCES; };
  stream.get()->get_last_error = [](ArrowArrayStream*) -> const char* { return nullptr; };
  EXPECT_TRUE(throws({ErrorCode::io, {"Permission denied"}}, [&] { group(std::move(stream)); }));
}

TEST_P(GroupBy, ReadsNothingIfAlreadyCancelled) {
  options.cancel->cancel();
  EXPECT_TRUE(throws(kCancelled, [&] { group(producer.stream()); }));
  EXPECT_EQ(producer.reads(), 0);
}

TEST_P(GroupBy, StopsReadingWhenCancelled) {
  for (const std::size_t last : {0, 150, 300}) {
    options.cancel = CancelToken();
    before_batch = [&](std::size_t index) {
      if (index == last) options.cancel->cancel();
    };
    EXPECT_TRUE(throws(kCancelled, [&] { group(producer.stream()); }));
    EXPECT_EQ(producer.reads(), last + 1);
  }
}

TEST_P(GroupBy, ReportsWhatItDid) {
  const Stats stats = group(producer.stream()).stats();
  EXPECT_EQ(stats.rows, kManyBatches.rows);
  EXPECT_EQ(stats.groups, kManyBatches.groups);
  EXPECT_EQ(stats.strategy, "partitioned");
  EXPECT_EQ(stats.rows_by_device, (decltype(stats.rows_by_device){{"cpu", kManyBatches.rows}}));
  EXPECT_GT(stats.peak_memory, 0);
  EXPECT_EQ(stats.spilled_bytes, 0);
}

TEST_P(GroupBy, ReportsProgressOnTheCallingThread) {
  std::vector<Progress> reports;
  options.on_progress = [&, caller = std::this_thread::get_id()](const Progress& progress) {
    EXPECT_EQ(std::this_thread::get_id(), caller);
    reports.push_back(progress);
    return true;
  };
  before_batch = [](std::size_t index) {
    if (index == 150 || !kManyBatches.batch(index)) outlast_an_interval();
  };
  EXPECT_TRUE(kManyBatches.is_answer(group(producer.stream()).to_arrow()));

  EXPECT_TRUE(std::ranges::is_sorted(reports, {}, &Progress::rows));
  EXPECT_TRUE(std::ranges::is_sorted(reports, {}, &Progress::merged));
  EXPECT_TRUE(std::ranges::any_of(reports, [](const Progress& progress) {
    return progress.rows > 0 && progress.rows < kManyBatches.rows && !progress.has_all_rows;
  }));
  if (options.threads > 1) return;  // Helpers may leave the caller nothing to merge.
  EXPECT_TRUE(reports.back().has_all_rows);
  EXPECT_EQ(reports.back().rows, kManyBatches.rows);
}

TEST_P(GroupBy, StopsWhenOnProgressSaysSoOrThrows) {
  before_batch = [](std::size_t /*index*/) { outlast_an_interval(); };
  options.on_progress = [](const Progress& /*progress*/) { return false; };
  EXPECT_TRUE(throws({ErrorCode::cancelled, {"on_progress"}}, [&] { group(producer.stream()); }));
  EXPECT_LE(producer.reads(), 1);
  options.on_progress = [](const Progress& /*progress*/) -> bool {
    throw std::runtime_error("no screen");
  };
  EXPECT_TRUE(throws({ErrorCode::internal, {"no screen"}}, [&] { group(producer.stream()); }));
}

// Work is counted in events: vectors, allocations, splits, spills.
TEST_P(GroupBy, StopsWithinAMorselsWorkInEveryPhase) {
  using core::Event;
  struct Phase {
    Path path;
    Event event;
    std::uint64_t times;
    bool is_after_input = false;
    std::uint64_t groups = 30'000;
  };
  const Phase phases[] = {
      {{shrunk()}, Event::array_vector, 100, false, 1},
      {{shrunk(), preaggregate("always")}, Event::table_flush, 100},
      {{shrunk(), preaggregate("never")}, Event::partitioned_vector, 100},
      {{shrunk(), preaggregate("never")}, Event::early_merge, 1, false, 15'000},
      {{shrunk(), global("atomic")}, Event::global_growth, 3},
      {{shrunk(), spilling(1)}, Event::spill, 100},
      {{shrunk()}, Event::split, 10, true},
  };
  for (const Phase& phase : phases) {
    ScopedTuning watched(phase.path.tuning);
    SCOPED_TRACE(core::kEventNames[static_cast<std::size_t>(phase.event)]);
    LateCancel cancel(watched.probe());
    Options own = phase.path.options;
    own.threads = options.threads;
    own.cancel = cancel.token();
    Producer rows =
        CountingRows{.rows = 120'000, .groups = phase.groups, .batch_rows = 60'000}.producer();
    EXPECT_TRUE(throws(kCancelled, [&] {
      if (!phase.is_after_input) cancel.cancel_after(phase.event, phase.times);
      ResultStream groups = group_by_stream(rows.stream().get(), CountingRows::query(), own);
      if (phase.is_after_input) cancel.cancel_after(phase.event, phase.times);
      groups.collect();
    }));
    EXPECT_LE(cancel.all_events_since_cancel(), 40U * options.threads);
  }
}

TEST_P(GroupBy, ReadsADeviceStreamOfTheCpu) {
  Stream host = producer.stream();
  Owned stream(ArrowDeviceArrayStream{
      .device_type = ARROW_DEVICE_CPU,
      .get_schema =
          [](ArrowDeviceArrayStream* self, ArrowSchema* out) {
            auto* inner = static_cast<ArrowArrayStream*>(self->private_data);
            return inner->get_schema(inner, out);
          },
      .get_next =
          [](ArrowDeviceArrayStream* self, ArrowDeviceArray* out) {
            auto* inner = static_cast<ArrowArrayStream*>(self->private_data);
            *out = {{}, -1, ARROW_DEVICE_CPU, nullptr, {}};
            return inner->get_next(inner, &out->array);
          },
      .get_last_error = nullptr,
      .release = [](ArrowDeviceArrayStream* self) { self->release = nullptr; },
      .private_data = host.get()});
  EXPECT_TRUE(
      kManyBatches.is_answer(group_by(stream.get(), CountingRows::query(), options).to_arrow()));
  EXPECT_FALSE(stream);
}

TEST_P(GroupBy, PrintsNothing) {
  testing::internal::CaptureStderr();
  options.threads += static_cast<int>(std::thread::hardware_concurrency());
  group(producer.stream());
  EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
}

INSTANTIATE_TEST_SUITE_P(Threads, GroupBy, testing::Values(1, 4),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace keyfold::test
