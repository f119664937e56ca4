// What is peculiar to a device: its table, its blocks, its memory and its options.

#include <gtest/gtest.h>

#include "gpu/device_plan.hpp"
#include "gpu/kernel_set.hpp"
#include "gpu/runtime/registry.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/gpu/device_paths.hpp"
#include "tests/gpu/workout.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/model/run.hpp"
#include "tests/support/producer.hpp"

namespace keyfold::test {
namespace {

using core::Event;

const Query kSumByK{{"k"}, {count(), sum("v")}};

Frame keyed(const std::string& format, const Values& keys) {
  return {{{"k", format}, keys}, {{"v", "l"}, cycle(keys.size(), 1000)}};
}

class Strategy : public testing::TestWithParam<const char*> {
 protected:
  static Trait forced() { return on_device(kGpu, GetParam()); }

  static Output checked(const Frame& frame, const Query& query, const Path& path) {
    Output output = run(encode(frame, {rows_of(frame) / 5}), query, path);
    EXPECT_TRUE(is_answer(output.frame, model(frame, query)));
    EXPECT_EQ(output.stats.rows_by_device[kGpu], rows_of(frame));
    return output;
  }
};

TEST_P(Strategy, GrowsATableThatStartsTiny) {
  Output output = checked(keyed("l", cycle(9000, 3000)), kSumByK,
                          {pull(1), forced(), tiny_table_and_blocks(2048)});
  EXPECT_GE(output.events[Event::device_growth], 5U);
  EXPECT_EQ(output.events[Event::device_drain], 0U);
}

TEST_P(Strategy, DrainsMoreGroupsThanFit) {
  Output output = checked(keyed("l", cycle(90'000, 40'000)), kSumByK,
                          {push(3), forced(), least_device_memory()});
  EXPECT_GE(output.events[Event::device_drain], 2U);
}

TEST_P(Strategy, DrainsMoreStringBytesThanFit) {
  const auto key = [](std::size_t row) {
    return std::string(3000, 'k') + std::to_string(row % 700);
  };
  Output output =
      checked(keyed("u", tabulate(1500, key)), kSumByK, {pull(2), forced(), least_device_memory()});
  EXPECT_GE(output.events[Event::device_drain], 2U);
}

// Oclgrind watches this one.
TEST_P(Strategy, RunsEveryKernel) {
  const Scenario job = workout(160);
  Output output = checked(job.frame, job.query,
                          {pull(1), forced(), configured(4, 8), tiny_table_and_blocks(8192)});
  EXPECT_GE(output.events[Event::device_growth], 1U);
  checked(keyed("l", cycle(100, 30)), kSumByK, {pull(1), forced(), configured(4, 8)});
}

INSTANTIATE_TEST_SUITE_P(Each, Strategy,
                         testing::Values("shared", "independent", "workgroup_local"),
                         [](const auto& name) { return name.param; });

TEST(Device, TakesAllRowsInOneGroup) {
  Scenario job = workout(20'000);
  job.frame.push_back({{"k", "l"}, Values(20'000, 7)});
  job.query.keys = {"k"};
  EXPECT_TRUE(agrees_with_model(job.frame, job.query, job.batch_rows));
}

TEST(Device, TakesAStringLargerThanABlock) {
  const std::string large(100'000, 's');
  const Frame frame = keyed("u", {"a", large, kNull, large + "t", large, "a"});
  EXPECT_TRUE(agrees_with_model(frame, kSumByK, {4}));
}

TEST(Device, RefusesAStringLargerThanItsMemory) {
  const Input input = encode(keyed("u", {std::string(2 * core::kMiB, 's')}), {1});
  EXPECT_TRUE(throws({ErrorCode::out_of_memory, {"device_memory_limit"}}, [&] {
    run(input, kSumByK, {pull(1), on_device(kGpu), least_device_memory()});
  }));
}

TEST(Device, KeepsItsGroupsWhenTheFirstNullKeyComesLate) {
  Frame frame = keyed("l", cycle(4000, 50));
  frame[0].values[2500] = kNull;
  EXPECT_TRUE(agrees_with_model(frame, kSumByK, {500}));
}

TEST(Device, MarksTheOneGroupThatIsAllNull) {
  const Frame frame = {{{"k", "i"}, {1, 2, 3, 2}}, {{"v", "i"}, {5, kNull, 6, kNull}}};
  EXPECT_TRUE(gives(frame, {{"k"}, {sum("v")}}, {{1, 5}, {2, kNull}, {3, 6}}));
}

TEST(Device, TakesMoreSumsThanFitLocalMemory) {
  Frame frame = {{{"k", "i"}, cycle(1000, 100)}};
  Query query{{"k"}};
  for (std::size_t i = 0; i < 70; ++i) {
    frame.push_back({{"v" + std::to_string(i), "l"}, cycle(1000, 3 + i)});
    query.aggregates.push_back(sum(frame.back().field.name));
  }
  EXPECT_TRUE(agrees_with_model(frame, query, {1000}));
}

TEST(Device, SumsDecimalsOfMixedSignAcrossTheirWords) {
  const auto value = [](std::size_t row) {
    return ((Int128{1} << 64) - 2500 + row) * (row % 7 < 3 ? -1 : 1);
  };
  const Frame frame = {{{"k", "i"}, cycle(5000, 3)}, {{"v", "d:38,2"}, tabulate(5000, value)}};
  EXPECT_TRUE(agrees_with_model(frame, {{"k"}, {sum("v"), min("v"), max("v")}}, {5000}));
}

TEST(Device, LeavesLocalMemoryOnceTheGroupsOutgrowIt) {
  for (const auto& [groups, strategy] : {std::pair{100, "workgroup_local"}, {3000, "shared"}}) {
    const Input input = encode(keyed("l", cycle(3000, groups)), {3000});
    EXPECT_EQ(run(input, kSumByK, {pull(1), on_device(kGpu)}).stats.strategy, strategy);
  }
}

TEST(Device, RefusesWrongOptionsByName) {
  const Input input = encode(keyed("l", {1}), {1});
  const auto refused = [&](const Path& path, const Refusal& refusal) {
    return throws(refusal, [&] { run(input, kSumByK, path); });
  };
  const Trait device = on_device(kGpu);
  EXPECT_TRUE(refused({device, configured(3, 1)}, invalid({"groups_per_unit", "power of two"})));
  EXPECT_TRUE(refused({device, configured(2048, 1)}, invalid({"groups_per_unit", "1024"})));
  EXPECT_TRUE(refused({device, configured(1, -4)}, invalid({"group_size", "power of two"})));
  EXPECT_TRUE(refused({on_device(kGpu, "independent"), configured(1, 1 << 30)},
                      invalid({"group_size", "the most"})));
  EXPECT_TRUE(refused({on_device(kGpu, "partitioned")}, invalid({"partitioned", "shared"})));
  EXPECT_TRUE(refused({on_device("cpu", "shared")}, invalid({"shared", "GPU"})));
  EXPECT_TRUE(refused({on_device("opencl:99")}, {ErrorCode::device, {"opencl:99"}}));
  Path starved{device};
  starved.options.device_memory_limit = core::kMiB - 1;
  EXPECT_TRUE(refused(starved, invalid({"device_memory_limit", "1 MiB"})));
}

TEST(Device, StopsWhenCancelled) {
  const Frame frame = keyed("l", cycle(50'000, 100));
  const CancelToken token;
  Producer endless(fields_of(frame), [&, batch = encode_batch(frame)](std::size_t index) {
    if (index == 10) token.cancel();
    return batch;
  });
  EXPECT_TRUE(throws({ErrorCode::cancelled}, [&] {
    group_by(endless.stream().get(), kSumByK, {.device = kGpu, .cancel = token});
  }));
  EXPECT_EQ(endless.structs_out(), 0U);
}

TEST(Device, IsRefusedByNameIfItLacksAFeature) {
  const Producer producer(Input{{{"k", "g"}, {"v", "l"}}, {}});
  const auto lower = [&](const Aggregate& aggregate, const gpu::DeviceInfo& device) {
    const core::Plan plan(producer.schema(), {{"k"}, {aggregate}});
    return gpu::DevicePlan(plan, device).passes().size();
  };
  gpu::DeviceInfo device;
  device.id = "opencl:7";
  EXPECT_TRUE(throws({ErrorCode::unsupported, {"opencl:7", "64-bit atomics"}},
                     [&] { lower(count(), device); }));
  device.has_atomics64 = true;
  EXPECT_TRUE(throws({ErrorCode::unsupported, {"opencl:7", "var_pop", "'v'", "doubles"}},
                     [&] { lower(var_pop("v"), device); }));
  EXPECT_GT(lower(mean("v"), device), 0U);
}

TEST(Kernels, CompileWithoutDoubles) {
  const auto program =
      gpu::open_device(kGpu)->compile("#undef KF_HAS_DOUBLES\n" + gpu::kernel_source(false));
  EXPECT_GT(program->kernel("aggregate_shared")->max_group_size(), 0U);
  EXPECT_THROW(program->kernel("move_centres"), Error);
}

}  // namespace
}  // namespace keyfold::test
