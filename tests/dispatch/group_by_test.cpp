// The pull API's dealings with its input stream.

#include "keyfold/group_by.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cerrno>
#include <stdexcept>
#include <thread>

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

TEST_P(GroupBy, PrintsNothing) {
  testing::internal::CaptureStderr();
  // More than oneTBB has, about which it would warn.
  options.threads += static_cast<int>(std::thread::hardware_concurrency());
  group(producer.stream());
  EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
}

INSTANTIATE_TEST_SUITE_P(Threads, GroupBy, testing::Values(1, 4),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace keyfold::test
