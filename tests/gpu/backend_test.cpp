// What is peculiar to a device: its table, its blocks, its memory and its options.

#include <gtest/gtest.h>

#include "core/pipeline/pipeline.hpp"
#include "gpu/grouping/device_table.hpp"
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

/// `cycle`, with keys too far apart for an array.
Values scattered(std::size_t rows, std::size_t period) {
  return tabulate(rows, [=](std::size_t row) { return row % period * 1'000'003; });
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
  Output output = checked(keyed("l", scattered(9000, 3000)), kSumByK,
                          {push(1), forced(), tiny_table_and_blocks(2048)});
  EXPECT_GE(output.events[Event::device_growth], 2U);
  EXPECT_GE(output.events[Event::device_deferred_vector], 1U);
  EXPECT_EQ(output.events[Event::device_drain], 0U);
}

TEST_P(Strategy, DrainsMoreGroupsThanFit) {
  Output output = checked(keyed("l", scattered(90'000, 40'000)), kSumByK,
                          {push(3), forced(), least_device_memory()});
  EXPECT_GE(output.events[Event::device_drain], 2U);
}

TEST_P(Strategy, LeavesAnArrayThatTheKeysDoNotKeepTo) {
  const auto key = [](std::size_t row) { return row < 6000 ? Int128(row) - 3000 : row * row; };
  Path path{push(1), forced(), tiny_table_and_blocks(8192)};
  path.tuning.device_first_groups = 1000;
  EXPECT_GE(checked(keyed("l", tabulate(12'000, key)), kSumByK, path).events[Event::device_growth],
            2U);
}

// One hot key, with terms that make each part of a sum carry.
TEST_P(Strategy, IsSpecialisedForOneHotKey) {
  const auto key = [](std::size_t row) { return row % 10 == 0 ? row : 7; };
  const Frame frame = {{{"k", "l"}, tabulate(20'000, key)},
                       sample_column({"v", "l"}, Spread::extreme, 20'000, 20)};
  const Query query{{"k"}, {count(), sum("v").wide(), min("v"), bit_or("v")}};
  checked(frame, query, {pull(1), forced(), specialised()});
}

TEST_P(Strategy, IsSpecialisedForStringsDictionariesAndFilters) {
  Scenario job = workout(3000);
  job.query.aggregates.pop_back();  // Each phase of a correlation is one more program.
  checked(job.frame, job.query, {pull(1), forced(), specialised(), tiny_table_and_blocks(8192)});
}

TEST_P(Strategy, TakesTheKeyThatMarksAnEmptySlot) {
  const Producer producer(Input{{{"k", "L"}}, {}});
  core::Pipeline pipeline(core::Plan(producer.schema(), {{"k"}}),
                          {.memory_limit = 64 * core::kMiB});
  gpu::DeviceResources resources(pipeline.result().context(), gpu::open_device(kGpu), core::kMiB,
                                 nullptr);
  const gpu::DevicePlan plan(pipeline.plan(), 0);
  const Int128 secret = gpu::DeviceTable(resources, plan, pipeline.result(), core::kMiB).secret();
  const auto key = [&](std::size_t row) { return row % 100 == 99 ? secret : row % 7; };
  Output output = checked(keyed("L", tabulate(500, key)), kSumByK, {pull(1), forced()});
  EXPECT_GE(output.events[Event::device_deferred_vector], 1U);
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
  const Frame plain = keyed("l", cycle(100, 30));
  checked(plain, kSumByK, {pull(1), forced(), configured(4, 8), specialised()});
  checked(job.frame, {{"text", "flag"}, {max("text"), mean("real"), min("signed")}},
          {pull(1), forced(), configured(4, 8)});
}

INSTANTIATE_TEST_SUITE_P(Each, Strategy,
                         testing::Values("shared", "independent", "workgroup_local"),
                         [](const auto& name) { return name.param; });

TEST(Device, IsSpecialisedForEachPhaseOfAStatistic) {
  Scenario job = workout(3000);
  job.query = {{"flag"}, {var_samp("real")}};
  const Output output =
      run(encode(job.frame, job.batch_rows), job.query, {pull(1), on_device(kGpu), specialised()});
  EXPECT_TRUE(is_answer(output.frame, model(job.frame, job.query)));
}

TEST(Device, PartitionsTheRowsForATableBeyondTheCache) {
  if (gpu::open_device(kGpu)->info().is_cpu) GTEST_SKIP() << "a CPU fetches slots ahead instead";
  const Frame frame = keyed("l", scattered(60'000, 5000));
  Path path{pull(1), on_device(kGpu), specialised()};
  path.tuning.device_first_groups = 10'000;
  path.tuning.device_partition_bytes = 4 * core::kKiB;
  const Output output = run(encode(frame, {60'000}), kSumByK, path);
  EXPECT_TRUE(is_answer(output.frame, model(frame, kSumByK)));
  EXPECT_EQ(output.stats.counters.at("device_partitioned_rows"), 50'000U);
}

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

TEST(Device, LeavesTheCacheOnceTheGroupsOutgrowIt) {
  const bool is_cpu = gpu::open_device(kGpu)->info().is_cpu;
  for (const auto& [groups, strategy] :
       {std::pair{100, is_cpu ? "independent" : "workgroup_local"}, {70'000, "shared"}}) {
    const Input input = encode(keyed("l", scattered(70'000, groups)), {70'000});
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
    return gpu::DeviceQuery(plan, device).groupings.at(0).steps().size();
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
  const auto device = gpu::open_device(kGpu);
  const auto build = [&](const std::string& source) {
    return device->compile("#undef KF_HAS_DOUBLES\n" + source);
  };
  EXPECT_GT(build(gpu::table_source(device->info()))->kernel("write_values")->max_group_size(), 0U);
  const std::string source =
      gpu::aggregate_source(device->info(), gpu::Strategy::workgroup_local, "");
  EXPECT_GT(build(source)->kernel("aggregate")->max_group_size(), 0U);
}

}  // namespace
}  // namespace keyfold::test
