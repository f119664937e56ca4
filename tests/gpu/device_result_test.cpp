// Results that a device writes, and those that stay there. The model's paths check their values.

#include <gtest/gtest.h>

#include "keyfold/keyfold.hpp"
#include "tests/gpu/caller_context.hpp"
#include "tests/gpu/device_paths.hpp"
#include "tests/gpu/workout.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/producer.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

class DeviceResult : public testing::Test {
 protected:
  DeviceResult() { job.query.aggregates = {count(), max("text"), min("decimal"), bool_or("flag")}; }

  ResultStream groups(Options options) const {
    options.autotune = false;
    Producer producer(encode(job.frame, job.batch_rows));
    return group_by_stream(producer.stream().get(), job.query, options);
  }
  testing::AssertionResult is_right(const Frame& frame) const {
    return is_answer(frame, model(job.frame, job.query));
  }

  Scenario job = workout(16'000);
  const Options staying{.device = kGpu, .result_on_device = true};
};

TEST_F(DeviceResult, StaysThereUntilTheHostReadsIt) {
  const Result result = groups(staying).collect();
  EXPECT_LT(result.stats().counters.at("device_bytes_out"), result.rows());
  EXPECT_EQ(result.stats().groups, result.rows());
  EXPECT_TRUE(is_right(read_from_device(result)));
  EXPECT_TRUE(is_right(decode(result.to_arrow())));
  EXPECT_TRUE(is_right(read_from_device(result)));
}

TEST_F(DeviceResult, IsUploadedIfTheHostHadAPartInIt) {
  const ScopedTuning tuning({.output_rows = 77});
  EXPECT_TRUE(is_right(
      read_from_device(groups({.device = kCpuAndGpu, .result_on_device = true}).collect())));
  job.query.aggregates.push_back(count_distinct("signed"));
  EXPECT_TRUE(is_right(read_from_device(groups(staying).collect())));
}

TEST_F(DeviceResult, HasWhatAStreamHasLeft) {
  const ScopedTuning tuning({.ready_bytes = 1, .output_rows = 100});
  ResultStream stream = groups(staying);
  EXPECT_EQ(stream.progress().merged, 1);
  EXPECT_EQ(stream.next().value_or(Batch())->length, 100);
  EXPECT_EQ(rows_of(read_from_device(stream.collect())),
            model(job.frame, job.query).groups.size() - 100);
  EXPECT_FALSE(stream.next());
}

TEST_F(DeviceResult, IsTheInputOfTheNextQuery) {
  DeviceStream first = groups(staying).collect().to_device_arrow();
  const Result total = group_by(first.get(), {{}, {sum("count()").as("rows")}});
  EXPECT_EQ(total.column<std::int64_t>("rows").at(0), 16'000);
  EXPECT_GT(total.stats().rows_by_device.at(kGpu), 0U);
}

TEST_F(DeviceResult, IsOnTheHostWithoutAGpuOrWithoutTheOption) {
  for (const Options& options : {Options{.result_on_device = true}, Options{.device = kGpu}}) {
    const Result result = groups(options).collect();
    DeviceStream stream = result.to_device_arrow();
    ArrowDeviceArray first{};
    ASSERT_EQ(stream->get_next(stream.get(), &first), 0);
    const Batch batch(std::move(first.array));  // NOLINT(performance-move-const-arg): the hand-over
    EXPECT_EQ(first.device_type, ARROW_DEVICE_CPU);
    EXPECT_GT(rows_of(decode(result.schema(), batch)), 0U);
  }
}

TEST_F(DeviceResult, RefusesViewsByName) {
  job.frame[0].field = {"text", "vu"};
  EXPECT_TRUE(throws({ErrorCode::unsupported, {"'text'", "view", "result_on_device"}},
                     [&] { groups(staying); }));
}

TEST_F(DeviceResult, StopsComingWhenCancelled) {
  const ScopedTuning tuning({.output_rows = 100});
  const CancelToken token;
  ResultStream stream = groups({.device = kGpu, .cancel = token});
  EXPECT_TRUE(stream.next());
  token.cancel();
  EXPECT_TRUE(throws({ErrorCode::cancelled}, [&] { stream.next(); }));
}

}  // namespace
}  // namespace keyfold::test
