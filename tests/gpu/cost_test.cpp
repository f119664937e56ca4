// What a query asks of a GPU's driver. docs/gpu.md has these counts as its table of costs.

#include <numeric>

#include "keyfold/keyfold.hpp"
#include "tests/gpu/caller_context.hpp"
#include "tests/gpu/runtime/device_fixture.hpp"
#include "tests/support/export.hpp"

namespace keyfold::test {
namespace {

namespace stand_in = gpu::stand_in;

class Cost : public gpu::StandInTest {
 protected:
  using Counts = std::map<std::string, std::uint64_t>;

  void SetUp() override {
    StandInTest::SetUp();
    if (device != nullptr) device->limit_spare_buffers(std::size_t{1} << 30);
  }

  /// The keys are too far apart for an array.
  static std::vector<std::int64_t> column_of(std::size_t rows, std::size_t groups) {
    std::vector<std::int64_t> keys(rows);
    for (std::size_t row = 0; row < rows; ++row) keys[row] = row % groups * 1'000'003;
    return keys;
  }

  /// One work item runs fastest on a stand-in.
  static Options options() {
    return {.device = GetParam(), .threads = 1, .groups_per_unit = 1, .group_size = 1};
  }

  /// The query's counters, once the driver has confirmed them.
  static Counts counted(std::size_t groups, const std::function<Result()>& query) {
    const std::size_t launches = stand_in::call_count(stand_in::Call::launch);
    const std::size_t allocations = stand_in::call_count(stand_in::Call::allocation);
    const std::size_t stalls = stand_in::stalls();
    const Result result = query();
    Counts counts = result.stats().counters;
    EXPECT_EQ(result.rows(), groups);
    EXPECT_EQ(stand_in::call_count(stand_in::Call::launch) - launches, counts["device_launches"]);
    EXPECT_EQ(stand_in::call_count(stand_in::Call::allocation) - allocations,
              counts["device_allocations"]);
    EXPECT_LE(stand_in::stalls() - stalls, counts["device_waits"] + counts["device_buffer_waits"]);
    EXPECT_LE(counts["device_buffer_waits"], 2 * counts["device_blocks"]);
    return counts;
  }

  static Counts from_host(std::size_t rows, std::size_t groups, const Query& query) {
    const std::vector<std::int64_t> column = column_of(rows, groups);
    Options untuned = options();
    untuned.autotune = false;
    return counted(groups, [&] {
      return group_by(Table().add("k", column).add("v", column), query, untuned);
    });
  }

  template <typename Value>
  static Counts from_device(const char* format, const std::vector<Value>& column,
                            std::size_t groups) {
    const Fields fields{{"k", format}, {"v", format}};
    ArrayData batch = encode_batch({{fields[0], {0}}, {fields[1], {0}}});
    batch.length = std::ssize(column);
    for (ArrayData& child : batch.children) {
      child.length = batch.length;
      child.buffers[1] = Buffer::of(column);
    }
    CallerContext caller(GetParam());
    ArrowDeviceArray uploaded = caller.upload(fields, batch);
    return counted(groups, [&] {
      Aggregation aggregation(export_schema(fields), kSum, options());
      aggregation.sink().consume(&uploaded);
      Result result = aggregation.finish().collect();
      EXPECT_EQ(result.stats().reason.ends_with("too large for the tuner"),
                column.size() > 1 << 24);
      return result;
    });
  }

  static inline const Query kSum{{"k"}, {sum("v")}};
};

TEST_P(Cost, FromTheHostIsOneLaunchForEachLargeBlockAndNoWait) {
  const Query query{{"k"}, {count(), sum("v"), mean("v"), min("v"), max("v")}};
  Counts few = from_host(2 << 21, 1000, query);
  Counts many = from_host(5 << 21, 1000, query);
  EXPECT_EQ(few["device_blocks"], 2U);
  EXPECT_EQ(many["device_blocks"], 5U);
  EXPECT_EQ(many["device_launches"] - few["device_launches"], 3U);
  EXPECT_LE(many["device_waits"], 4U);
  EXPECT_LT(many["device_bytes_in"], 16 * (5U << 21) + 4096);
}

TEST_P(Cost, OfManyThreadsIsSmallerBlocks) {
  const std::vector<std::int64_t> column = column_of(1 << 22, 1000);
  const ScopedTuning more_than_cpus{{.oversubscribes = true}};
  Options many = options();
  many.threads = 16;
  const Result result = group_by(Table().add("k", column).add("v", column), kSum, many);
  EXPECT_EQ(result.rows(), 1000U);
  EXPECT_GE(result.stats().counters.at("device_blocks"), 8U);
}

TEST_P(Cost, FromTheDeviceIsOneBlockOf64MRowsThatIsNotCopied) {
  std::vector<std::int8_t> column(1 << 26);
  std::iota(column.begin(), column.end(), 0);
  Counts counts = from_device("c", column, 256);
  EXPECT_EQ(counts["device_blocks"], 1U);
  EXPECT_LE(counts["device_waits"], 4U);
  EXPECT_LT(counts["device_bytes_in"], 4096U);
  // The sample, its survey and the rest; then the list of the groups, and each column.
  EXPECT_EQ(counts["device_launches"], 6U);
}

TEST_P(Cost, OfARepeatedQueryHasNoAllocation) {
  for (const std::size_t groups : {1000, 1 << 20}) {
    EXPECT_GT(from_host(1 << 20, groups, kSum)["device_allocations"], 0U);
    EXPECT_EQ(from_host(1 << 20, groups, kSum)["device_allocations"], 0U);
  }
}

TEST_P(Cost, OfAGroupIsItsOwnBytesInAFewCopies) {
  constexpr std::size_t kGroups = 1 << 20;
  const std::size_t copies = stand_in::call_count(stand_in::Call::copy);
  Counts counts = from_host(kGroups, kGroups, kSum);
  EXPECT_GE(counts["device_bytes_out"], 16 * kGroups);
  EXPECT_LT(counts["device_bytes_out"], 16 * kGroups + 1024);
  EXPECT_LT(stand_in::call_count(stand_in::Call::copy) - copies, 25U);
  EXPECT_LE(counts["device_waits"], 4U);
}

INSTANTIATE_TEST_SUITE_P(Each, Cost, testing::Values("cuda:0", "hip:1"), gpu::device_name);

class CostInLoads : public Cost {};

TEST_P(CostInLoads, IsEachValueOnce) {
  if (std::getenv("STAND_IN_COUNT_LOADS") == nullptr) GTEST_SKIP() << "loads are not counted";
  const auto bytes_loaded = [](std::size_t rows) {
    const std::size_t before = stand_in::bytes_loaded();
    from_device("l", column_of(rows, 100), 100);
    return stand_in::bytes_loaded() - before;
  };
  constexpr std::size_t kRows = 1 << 19;
  const std::size_t fixed_and_rows = bytes_loaded(kRows);
  EXPECT_NEAR(static_cast<double>(bytes_loaded(2 * kRows) - fixed_and_rows) / kRows, 16, 0.01);
}

INSTANTIATE_TEST_SUITE_P(Each, CostInLoads, testing::Values("cuda:0"), gpu::device_name);

}  // namespace
}  // namespace keyfold::test
