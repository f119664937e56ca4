// When `auto` adds a GPU, and what `assess` says. The rates in the cache are made up.

#include <gmock/gmock.h>

#include <filesystem>

#include "autotune/tuning_cache.hpp"
#include "gpu/runtime/registry.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/autotune/scratch_cache.hpp"
#include "tests/gpu/device_paths.hpp"
#include "tests/gpu/stand_in/stand_in.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

using gpu::stand_in::Call;
using gpu::stand_in::call_count;
using testing::HasSubstr;

class AutoDevice : public testing::Test {
 protected:
  static constexpr std::uint64_t kMorselRows = 64;
  static constexpr std::uint64_t kThreshold = 256 * kMorselRows;
  static constexpr std::uint64_t kLarge = kThreshold + 16 * kMorselRows;
  static constexpr autotune::Assessment kGains{1, 3e9, 1e9};
  static constexpr autotune::Assessment kLoses{1, 1e9, 3e9};

  void SetUp() override { SKIP_ON_A_REAL_DEVICE(); }

  static autotune::Key key_of(const std::string& id, unsigned log2_groups = 3) {
    const gpu::DeviceInfo info = gpu::open_device(id)->info();
    return {id.substr(0, id.find(':')), info.name,  info.compute_units, "", "",
            "key8 count sum",           log2_groups};
  }

  void remember(const autotune::Key& key, const std::optional<autotune::Assessment>& rates) const {
    ASSERT_TRUE(cache.save({key, {{autotune::Strategy::independent, 1, 1}}, rates}));
  }

  /// Checks the answer.
  static Stats query(std::uint64_t rows, Options options = {}, std::uint64_t groups = 8) {
    const CountingRows input{.rows = rows, .groups = groups, .batch_rows = 1024};
    options.threads = std::max(options.threads, 1);
    options.device_memory_limit = core::kMiB;
    const Result result = group_by(input.producer().stream().get(), CountingRows::query(), options);
    EXPECT_TRUE(input.is_answer(result.to_arrow()));
    EXPECT_EQ(result.stats().rows, rows);
    return result.stats();
  }

  static bool stays_on_cpu(const Stats& stats) { return stats.rows_by_device.size() == 1; }

  /// Whether `action` loads no driver. Only OpenCL's listings are counted.
  static bool loads_no_driver(const std::function<void()>& action) {
    const std::size_t before = call_count(Call::listing);
    action();
    return call_count(Call::listing) == before;
  }

  static Assessment assessed(std::uint64_t rows, const Options& options = {}) {
    return assess(export_schema(CountingRows::fields()), CountingRows::query(), rows, options);
  }

  autotune::ScratchCache scratch;
  autotune::TuningCache cache;
  ScopedTuning tuning{{.morsel_rows = kMorselRows, .device_block_bytes = 4 * core::kKiB}};
};

TEST_F(AutoDevice, AddsAGpuThatGainsOnceTheRowsPassTheThreshold) {
  remember(key_of(kGpu), kGains);
  for (const int threads : {1, 2}) {
    Stats stats;
    EXPECT_FALSE(loads_no_driver([&] { stats = query(kLarge, {.threads = threads}); }));
    EXPECT_GE(stats.rows_by_device["cpu"], kThreshold);
    EXPECT_GT(stats.rows_by_device[kGpu], 0U);
  }
  EXPECT_LE(query(kLarge).rows_by_device["cpu"], kThreshold + kMorselRows) << "the GPU takes over";
}

TEST_F(AutoDevice, GivesAGpuThatGainsAllRowsOfAnInputThatIsKnownToBeLarge) {
  remember(key_of(kGpu), kGains);
  const CountingRows input{.rows = kLarge, .groups = 8, .batch_rows = kLarge};
  const Result result =
      group_by(input.producer().stream().get(), CountingRows::query(), {.threads = 1});
  EXPECT_TRUE(input.is_answer(result.to_arrow()));
  EXPECT_EQ(result.stats().rows_by_device.at(kGpu), kLarge);
}

TEST_F(AutoDevice, ReadsNoFileUpToTheThreshold) {
  remember(key_of(kGpu), kGains);
  // A read marks a file as used.
  const std::filesystem::path file = std::filesystem::directory_iterator(cache.path())->path();
  const auto long_ago = std::filesystem::last_write_time(file) - std::chrono::hours(1);
  std::filesystem::last_write_time(file, long_ago);
  EXPECT_TRUE(loads_no_driver([] { EXPECT_TRUE(stays_on_cpu(query(kThreshold))); }));
  EXPECT_EQ(std::filesystem::last_write_time(file), long_ago);
  query(kLarge);
  EXPECT_NE(std::filesystem::last_write_time(file), long_ago);
}

TEST_F(AutoDevice, LoadsNoDriverWithoutAKnownGain) {
  const autotune::Key key = key_of(kGpu);
  const auto on_cpu = [](const Options& options = {}) {
    return loads_no_driver([&] { EXPECT_TRUE(stays_on_cpu(query(kLarge, options))); });
  };
  EXPECT_TRUE(on_cpu());
  remember(key, std::nullopt);  // What a query's own search leaves.
  EXPECT_TRUE(on_cpu());
  remember(key, kLoses);
  EXPECT_TRUE(on_cpu());
  remember(key, kGains);
  EXPECT_TRUE(on_cpu({.device = "cpu"}));
  EXPECT_TRUE(on_cpu({.strategy = "partitioned"}));
  EXPECT_TRUE(on_cpu({.autotune = false}));
}

TEST_F(AutoDevice, GoesByTheEntryNearestToTheGroups) {
  remember(key_of(kGpu, 0), kLoses);
  remember(key_of(kGpu, 4), kGains);
  remember(key_of(kGpu, 10), kLoses);
  EXPECT_TRUE(stays_on_cpu(query(kLarge, {}, 1)));
  EXPECT_FALSE(stays_on_cpu(query(kLarge, {}, 16)));
  EXPECT_TRUE(stays_on_cpu(query(kLarge, {}, 1024)));
  EXPECT_FALSE(stays_on_cpu(query(kLarge, {.expected_groups = 20}, 1024)));
}

TEST_F(AutoDevice, NotesAGpuThatIsGoneOrWhoseDriverIs) {
  autotune::Key sold = key_of(kGpu);
  sold.device = "Sold GPU";
  remember(sold, kGains);
  EXPECT_THAT(query(kLarge).reason, HasSubstr("'Sold GPU' would gain"));

  clear_tunings();
  remember(key_of(kGpu), kGains);
  const gpu::stand_in::Failure failure(Call::listing, 1);
  const Stats stats = query(kLarge);
  EXPECT_TRUE(stays_on_cpu(stats));
  EXPECT_THAT(stats.reason, HasSubstr("clGetPlatformIDs failed"));
}

TEST_F(AutoDevice, DropsAGpuThatFailsEarlyAndReportsOneThatFailsLate) {
  for (const gpu::RuntimeStatus& runtime : gpu::survey()) {
    if (runtime.devices.empty()) continue;
    const std::string id = runtime.devices[0].id;
    gpu::open_device(id)->limit_spare_buffers(0);
    clear_tunings();
    remember(key_of(id), kGains);
    ASSERT_GT(query(kLarge).rows_by_device[id], 0U);
    const auto handles = gpu::stand_in::live_handles();

    for (const Call call : {Call::allocation, Call::copy, Call::launch}) {
      std::string outcomes;  // Dropped, an error, or a failure that the device can work around.
      for (std::size_t nth = 1;; ++nth) {
        const gpu::stand_in::Failure failure(call, nth);
        try {
          const Stats stats = query(kLarge);
          if (!failure.happened()) break;
          EXPECT_EQ(stays_on_cpu(stats),
                    stats.reason.find(id + " was dropped") != std::string::npos);
          if (stays_on_cpu(stats)) outcomes += 'd';
        } catch (const Error& error) {
          EXPECT_EQ(error.code(), ErrorCode::device) << error.what();
          outcomes += 'e';
        }
      }
      EXPECT_THAT(outcomes, testing::MatchesRegex(call == Call::allocation ? "d+e*" : "d+e+"))
          << id;
      EXPECT_EQ(gpu::stand_in::live_handles(), handles);
    }
  }
}

TEST_F(AutoDevice, IsWorthwhileOnlyWithAGainAndEnoughRows) {
  const autotune::Key key = key_of(kGpu);
  EXPECT_TRUE(
      loads_no_driver([] { EXPECT_THAT(assessed(kLarge).reason, HasSubstr("keyfold tune")); }));
  for (const std::string& device : {std::string("auto"), kGpu, kCpuAndGpu}) {
    remember(key, kLoses);
    const Assessment loses = assessed(kLarge, {.device = device});
    EXPECT_TRUE(loses.can_run && !loses.is_worthwhile) << loses.reason;
    remember(key, kGains);
    const Assessment gains = assessed(kLarge, {.device = device});
    EXPECT_TRUE(gains.can_run && gains.is_worthwhile) << gains.reason;
    EXPECT_THAT(gains.reason, HasSubstr("opencl:0 ran the nearest tuned query at 3.00 times"));
    EXPECT_FALSE(assessed(kThreshold, {.device = device}).is_worthwhile);
  }
  EXPECT_FALSE(assessed(kLarge, {.device = "cpu"}).is_worthwhile);
}

TEST_F(AutoDevice, KeepsOnTheCpuWhatNoGpuCanRun) {
  remember(key_of(kGpu), kGains);
  const Schema schema = export_schema({{"s", "u"}});
  const Query best{{}, {top_k("s", 2)}};
  const Assessment forced = assess(schema, best, kLarge, {.device = kGpu});
  EXPECT_FALSE(forced.can_run);
  EXPECT_THAT(forced.reason, HasSubstr("cannot run top_k of column 's'"));
  const Assessment automatic = assess(schema, best, kLarge);
  EXPECT_TRUE(automatic.can_run && !automatic.is_worthwhile);

  const std::vector<std::string> texts(kLarge, "a");
  EXPECT_TRUE(loads_no_driver([&] { group_by(Table().add("s", texts), best); }));
}

}  // namespace
}  // namespace keyfold::test
