// Tuning on a device, in queries and ahead of time. Nothing here depends on which point is fastest.

#include <gtest/gtest.h>

#include <map>
#include <set>

#include "autotune/tuning_cache.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/autotune/scratch_cache.hpp"
#include "tests/gpu/device_paths.hpp"
#include "tests/gpu/stand_in/stand_in.hpp"
#include "tests/support/refusal.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

class Tuner : public testing::Test {
 protected:
  static constexpr std::size_t kBlockRows = 16384;

  /// Sums `blocks` whole blocks, and checks the answer.
  static Stats query(std::size_t blocks, Options options = {}, std::int64_t groups = 100) {
    std::vector<std::int64_t> keys(blocks * kBlockRows);
    std::vector<std::int64_t> values(keys.size());
    std::vector<std::optional<std::int64_t>> expected(groups, 0);
    for (std::int64_t row = 0; row < std::ssize(keys); ++row) {
      keys[row] = row % groups;
      expected[keys[row]] = expected[keys[row]].value_or(0) + (values[row] = row);
    }
    if (options.device == "auto") options.device = kGpu;
    options.threads = 1;
    const Result result =
        group_by(Table().add("k", keys).add("v", values), {{"k"}, {sum("v")}}, options);
    const auto found_keys = result.column<std::int64_t>("k");
    const auto sums = result.column<std::int64_t>("sum(v)");
    std::vector<std::optional<std::int64_t>> found(groups);
    for (std::size_t i = 0; i < sums.size(); ++i) found.at(found_keys[i].value_or(-1)) = sums[i];
    EXPECT_EQ(found, expected);
    return result.stats();
  }

  /// Repeats a query that is too short for a whole search. Returns the first that times nothing.
  static Stats query_until_tuned(const Options& options = {}) {
    // The first block is the sample, and the second's time is not yet known when the third starts.
    EXPECT_EQ(query(4, options).tuning_blocks, 2U);
    for (int i = 0; i < 200; ++i) {
      if (Stats stats = query(30, options); stats.tuning_blocks == 0) return stats;
    }
    ADD_FAILURE() << "the search does not end";
    return {};
  }

  autotune::Entry only_winner() const { return cache.finished().at(0); }

  autotune::ScratchCache scratch;
  autotune::TuningCache cache;
  ScopedTuning small_blocks{{.device_block_bytes = 512 * core::kKiB,
                             .device_first_groups = 1024,
                             .device_specialised_rows = kBlockRows}};
  const Options narrow{.groups_per_unit = 1, .group_size = 1};
};

TEST_F(Tuner, ResumesFromQueryToQueryAndThenMeasuresNothing) {
  const Stats stats = query_until_tuned();
  ASSERT_EQ(cached_tunings().size(), 1U);
  const TuneResult winner = cached_tunings()[0];
  EXPECT_EQ(std::tie(winner.shape, winner.groups), std::tuple("key8 count sum", 128U));
  EXPECT_EQ(std::tie(stats.strategy, stats.groups_per_unit, stats.group_size),
            std::tie(winner.strategy, winner.groups_per_unit, winner.group_size));
  EXPECT_EQ(stats.reason, "the tuned configuration");
}

TEST_F(Tuner, TriesEveryStrategyButKeepsToWhatIsPinned) {
  std::set<std::string> strategies;
  for (Stats stats = query(2, narrow); stats.tuning_blocks > 0; stats = query(2, narrow)) {
    strategies.insert(stats.strategy);
    ASSERT_EQ(std::pair(stats.groups_per_unit, stats.group_size), std::pair(1, 1));
  }
  EXPECT_EQ(strategies.size(), 3U);
  EXPECT_EQ(query(2).tuning_blocks, 1U) << "the best of three is not the best of all";
}

TEST_F(Tuner, DoesNothingIfOffOrPinnedOrTheGroupsKeepGrowing) {
  EXPECT_EQ(query(4, {.autotune = false}).tuning_blocks, 0U);
  EXPECT_EQ(query(4, {.strategy = "shared", .groups_per_unit = 2, .group_size = 1}).tuning_blocks,
            0U);
  EXPECT_EQ(query(4, {}, 4 * kBlockRows).tuning_blocks, 0U);
  EXPECT_FALSE(exists(cache.path()));
}

TEST_F(Tuner, StartsAgainFromTheWinnerOfAnotherDriverOrKernel) {
  query_until_tuned(narrow);
  const autotune::Entry present = only_winner();
  for (const auto field : {&autotune::Key::driver, &autotune::Key::kernels}) {
    autotune::Entry old{present.key, {{autotune::Strategy::independent, 1, 1}}};
    ASSERT_FALSE((old.key.*field).empty());
    old.key.*field += " before";
    cache.clear();
    cache.save(old);
    const Stats stats = query(2, narrow);
    EXPECT_EQ(std::tie(stats.tuning_blocks, stats.strategy), std::tuple(1U, "independent"));
  }
}

TEST_F(Tuner, IgnoresAWinnerThatIsDamagedOrBeyondTheDevice) {
  query_until_tuned(narrow);
  cache.save({only_winner().key, {{autotune::Strategy::shared, 1, 1 << 20}}});
  EXPECT_EQ(query(2, narrow).tuning_blocks, 1U);
  for (const auto& file : std::filesystem::directory_iterator(cache.path())) resize_file(file, 50);
  EXPECT_EQ(query_until_tuned(narrow).reason, "the tuned configuration");
}

TEST_F(Tuner, RemembersInTheProcessWhatTheCacheCannotTake) {
  gpu::stand_in::write_file(cache.path(), "Permissions would not stop root, but this does.");
  EXPECT_EQ(query_until_tuned(narrow).reason, "the tuned configuration");
  EXPECT_TRUE(throws({ErrorCode::io, {cache.path(), "KEYFOLD_CACHE_DIR"}},
                     [] { tune({.device = kGpu, .groups = {4}, .shape = "count"}); }));
}

TEST_F(Tuner, TakesARefusedLaunchForAHole) {
  SKIP_ON_A_REAL_DEVICE();
  int holes = 0;
  for (std::size_t nth = 1;; ++nth) {
    cache.clear();
    const gpu::stand_in::Failure failure(gpu::stand_in::Call::launch, nth);
    try {
      query(3, narrow);
      if (!failure.happened()) break;
      ++holes;
    } catch (const Error& error) {  // A launch on real rows.
      EXPECT_EQ(error.code(), ErrorCode::device);
    }
  }
  EXPECT_GT(holes, 0);
}

TEST_F(Tuner, KeepsTheContractsOfTheOtherDrivers) {
  SKIP_ON_A_REAL_DEVICE();
  int tried = 0;
  for (const Device& device : devices()) {
    if (device.id != "cuda:1" && device.id != "hip:1") continue;
    EXPECT_EQ(query(5, {.device = device.id, .group_size = 1}).tuning_blocks, 2U);
    EXPECT_EQ(gpu::stand_in::take_violations(), std::vector<std::string>());
    ++tried;
  }
  if (tried == 0) GTEST_SKIP() << "built without the SDKs of CUDA and HIP";
}

TEST_F(Tuner, AheadOfTimeServesQueriesAndKeepsWhatWasFinishedWhenCancelled) {
  const CancelToken token;
  TuneOptions options{.device = kGpu, .groups = {100}, .cancel = token};
  options.progress = [&](const TuneProgress& progress) {
    if (progress.done == 2) token.cancel();
  };
  EXPECT_TRUE(throws({ErrorCode::cancelled}, [&] { tune(options); }));
  EXPECT_EQ(query(4).tuning_blocks, 0U);

  std::map<std::string, bool> was_searched;
  for (const TuneResult& result : tune({.device = kGpu, .groups = {100}})) {
    was_searched[result.shape] = result.points_measured > 0;
    EXPECT_GE(result.gain, 1);
    EXPECT_GT(std::min(result.rows_per_second, result.cpu_rows_per_second), 0);
  }
  EXPECT_EQ(was_searched, (std::map<std::string, bool>{{"key8 count sum", false},
                                                       {"key8 count", false},
                                                       {"key8 count float", true},
                                                       {"text16 count sum", true}}));
}

TEST_F(Tuner, RecordsASweepThatCanBeReplayed) {
  const std::string file = scratch.path() / "sweep.json";
  const Sweep swept = tune({.device = kGpu, .groups = {20'000}, .exhaustive = true, .record = file})
                          .at(0)
                          .sweep.value_or(Sweep{});
  const Sweep replayed = replay_tuning(file).sweep.value_or(Sweep{});
  ASSERT_GE(swept.points.size(), 3U * 11);
  ASSERT_EQ(replayed.points.size(), swept.points.size());
  EXPECT_EQ(replayed.points[0].ms, swept.points[0].ms);
}

}  // namespace
}  // namespace keyfold::test
