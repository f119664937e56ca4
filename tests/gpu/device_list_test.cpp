// Devices that share one aggregation, and aggregations that share a device.

#include <gmock/gmock.h>

#include "keyfold/keyfold.hpp"
#include "tests/dispatch/late_cancel.hpp"
#include "tests/gpu/device_paths.hpp"
#include "tests/gpu/stand_in/stand_in.hpp"
#include "tests/gpu/workout.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/model/run.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/scoped_tuning.hpp"
#include "tests/support/threads.hpp"

namespace keyfold::test {
namespace {

using gpu::stand_in::Call;
using testing::AllOf;
using testing::ElementsAre;
using testing::Gt;
using testing::HasSubstr;
using testing::Pair;

/// `run` has checked that the devices' rows add up.
Output shared_workout(const Path& path, std::size_t batch_rows = 500) {
  const Scenario job = workout(4000);
  Output output = run(encode(job.frame, {batch_rows}), job.query, path);
  EXPECT_TRUE(is_answer(output.frame, model(job.frame, job.query))) << path.name;
  return output;
}

Result count_rows(const CountingRows& rows, const Options& options) {
  return group_by(rows.producer().stream().get(), CountingRows::query(), options);
}

TEST(DeviceList, GivesRowsToBothHoweverItIsDriven) {
  for (const Trait& drive : {pull(1), pull(2), stream(2), push(1), push(3), steps(1)}) {
    const Stats stats = shared_workout({drive, on_device(kCpuAndGpu), shrunk()}).stats;
    EXPECT_THAT(stats.rows_by_device, ElementsAre(Pair("cpu", Gt(0U)), Pair(kGpu, Gt(0U))))
        << drive.name;
    EXPECT_THAT(stats.reason, AllOf(HasSubstr("cpu: "), HasSubstr(kGpu + ": ")));
  }
}

TEST(DeviceList, SharesOnePushedBatch) {
  const Stats stats = shared_workout({push(1), on_device(kCpuAndGpu), shrunk()}, 4000).stats;
  EXPECT_THAT(stats.rows_by_device, ElementsAre(Pair("cpu", Gt(0U)), Pair(kGpu, Gt(0U))));
}

TEST(DeviceList, MayHoldOnlyGpus) {
  SKIP_ON_A_REAL_DEVICE();
  if (devices().size() < 3) GTEST_SKIP() << "there is only one runtime";
  const std::string other = devices().back().id;
  const Stats stats = shared_workout({push(2), on_device(other + ",opencl:0", "independent"),
                                      configured(1, 1), shrunk()})
                          .stats;
  EXPECT_THAT(stats.rows_by_device, ElementsAre(Pair(other, Gt(0U)), Pair(kGpu, Gt(0U))));
}

TEST(DeviceList, ForcesAStrategyOnTheDeviceThatHasIt) {
  Output on_cpu = shared_workout({push(2), on_device(kCpuAndGpu, "global"), shrunk()});
  EXPECT_GT(on_cpu.events[core::Event::global_vector], 0U);
  EXPECT_GT(on_cpu.stats.rows_by_device[kGpu], 0U);
  Output on_gpu = shared_workout({push(2), on_device(kCpuAndGpu, "independent"), shrunk()});
  EXPECT_EQ(on_gpu.events[core::Event::global_vector], 0U);
  EXPECT_GT(on_gpu.stats.rows_by_device[kGpu], 0U);
  EXPECT_GT(on_gpu.stats.rows_by_device["cpu"], 0U);
}

TEST(DeviceList, FailsIfOneOfThemDoes) {
  SKIP_ON_A_REAL_DEVICE();
  const Path path{pull(1), on_device(kCpuAndGpu), shrunk()};
  const gpu::stand_in::Failure failure(Call::launch, 1);
  EXPECT_TRUE(throws({ErrorCode::device}, [&] { shared_workout(path); }));
}

TEST(Device, ServesEightAggregationsAtOnce) {
  const ScopedTuning tuning({.morsel_rows = 500, .device_block_bytes = 16 * core::kKiB});
  on_threads(8, [](std::size_t thread) {
    const CountingRows rows{.rows = 4000 * (thread + 1), .groups = 1000 * (thread + 1)};
    const Result result = count_rows(rows, {.device = thread % 2 == 0 ? kGpu : kCpuAndGpu});
    EXPECT_TRUE(rows.is_answer(result.to_arrow()));
    EXPECT_GT(result.stats().rows_by_device.at(kGpu), 0U);
  });
}

TEST(Device, SpillsDrainedGroupsThatExceedTheMemoryLimit) {
  constexpr std::uint64_t kLimit = 16 * core::kMiB;
  const CountingRows rows{.rows = 2'000'000, .groups = 1'000'000, .batch_rows = 50'000};
  ScopedTuning tuning;
  const Result result = count_rows(rows, {.device = kGpu,
                                          .memory_limit = kLimit,
                                          .device_memory_limit = 4 * core::kMiB,
                                          .autotune = false});
  EXPECT_TRUE(rows.is_answer(result.to_arrow()));
  EXPECT_GT(tuning.probe().count(core::Event::device_drain), 2U);
  EXPECT_GT(result.stats().spilled_bytes, kLimit);
  EXPECT_LE(result.stats().peak_memory, kLimit);
}

TEST(Device, StopsWithinABlockOfACancel) {
  SKIP_ON_A_REAL_DEVICE();
  ScopedTuning tuning({.device_block_bytes = 16 * core::kKiB});
  const CountingRows one_batch{.rows = 500'000, .groups = 100, .batch_rows = 500'000};
  LateCancel cancel(tuning.probe());
  cancel.cancel_after(core::Event::device_launch, 20);
  const Options options{.device = kGpu, .autotune = false, .cancel = cancel.token()};
  EXPECT_TRUE(throws({ErrorCode::cancelled}, [&] { count_rows(one_batch, options); }));
  // A block of 512 rows takes a launch, or three if the table moves. A morsel has 128 blocks.
  EXPECT_LE(cancel.since_cancel(core::Event::device_launch), 3U);
}

}  // namespace
}  // namespace keyfold::test
