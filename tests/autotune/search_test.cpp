// The search, replayed on landscapes: those of six real GPUs, and made-up ones.

#include "autotune/search.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <filesystem>
#include <map>
#include <numbers>
#include <random>

#include "autotune/sweep_file.hpp"
#include "tests/autotune/published_search.hpp"

namespace keyfold::autotune {
namespace {

std::vector<Configuration> published_starts(const Space& space) {
  return space.starts(published_default(Strategy::workgroup_local));
}

Search finished_search(const Landscape& landscape, const Measure& measure,
                       SearchOptions options = {}) {
  const Space space = space_of(landscape);
  Search search(space, published_starts(space), {}, options);
  while (const auto configuration = search.next()) search.report(measure(*configuration));
  return search;
}

double slowdown(const Landscape& landscape, const std::optional<Configuration>& chosen) {
  if (!chosen) return std::numeric_limits<double>::infinity();
  double best = std::numeric_limits<double>::infinity();
  double time = best;
  for (const auto& [configuration, samples] : landscape) {
    best = std::min(best, samples[0]);
    if (configuration == *chosen) time = samples[0];
  }
  return time / best;
}

double slowdown_of_search(const Landscape& landscape, const Measure& measure) {
  return slowdown(landscape, finished_search(landscape, measure).best());
}

/// Normal noise of 8%, and 3% of samples doubled. The standard's distributions differ between
/// libraries, so this has its own. It adds each sample to `cost`.
Measure noisy(Measure exact, std::uint64_t seed, double& cost) {
  return [exact = std::move(exact), random = std::mt19937_64(seed),
          &cost](const Configuration& configuration) mutable {
    const auto uniform = [&] { return ((random() >> 11) + 0.5) * 0x1p-53; };
    const double radius = std::sqrt(-2 * std::log(uniform()));
    const double normal = radius * std::cos(2 * std::numbers::pi * uniform());
    std::optional<double> time = exact(configuration);
    if (time) cost += * time *= (1 + 0.08 * normal) * (uniform() < 0.03 ? 2 : 1);
    return time;
  };
}

/// The first `count` samples take `share` of their time.
Measure drifting(Measure steady, int count, double share) {
  return [=, steady = std::move(steady)](const Configuration& configuration) mutable {
    std::optional<double> time = steady(configuration);
    if (time && count-- > 0) *time *= share;
    return time;
  };
}

class RealGpus : public testing::Test {
 protected:
  void SetUp() override {
    const std::filesystem::path folder = KEYFOLD_SOURCE_DIR "/../shared/data/landscapes";
    if (!exists(folder)) GTEST_SKIP() << "../shared/data/landscapes is absent";
    for (const auto& file : std::filesystem::directory_iterator(folder)) {
      if (file.path().extension() != ".json") continue;
      landscapes[file.path().stem()] = read_sweep_file(file.path()).landscape;
    }
    ASSERT_EQ(landscapes.size(), 7U);
  }

  std::map<std::string, Landscape> landscapes;
};

TEST_F(RealGpus, EndWithinOnePercentOfTheOptimum) {
  for (const auto& [name, landscape] : landscapes) {
    EXPECT_LE(slowdown_of_search(landscape, replay(landscape)), 1.01) << name;
  }
}

TEST_F(RealGpus, DoNotWithoutBranchingAtPlateaus) {
  int misses = 0;
  for (const auto& [name, landscape] : landscapes) {
    const Search search =
        finished_search(landscape, replay(landscape), {.branch_at_plateaus = false});
    misses += slowdown(landscape, search.best()) > 1.01 ? 1 : 0;
  }
  EXPECT_GE(misses, 3);
}

TEST_F(RealGpus, StayRightUnderNoiseWhereThePublishedSearchDoesNot) {
  struct Score {
    double mean = 0;
    double worst = 0;
    double cost = 0;
  };
  constexpr int kReplays = 200;
  Score ours;
  Score published;
  const auto add = [&](Score& score, double ratio) {
    score.mean += ratio / kReplays / landscapes.size();
    score.worst = std::max(score.worst, ratio);
  };
  std::uint64_t seed = 0;
  for (const auto& [name, landscape] : landscapes) {
    const Space space = space_of(landscape);
    const Measure exact = replay(landscape);
    for (int i = 0; i < kReplays; ++i, ++seed) {
      add(ours, slowdown_of_search(landscape, noisy(exact, seed, ours.cost)));
      add(published, slowdown(landscape, published_search(space, published_starts(space),
                                                          noisy(exact, seed, published.cost))));
    }
  }
  for (const auto& [name, score] : {std::pair{"keyfold", ours}, {"published", published}}) {
    std::printf("%s: mean %.3f, worst %.3f, cost %.2f\n", name, score.mean, score.worst,
                score.cost / published.cost);
  }
  EXPECT_LE(ours.mean, 1.015);
  EXPECT_LE(ours.worst, 1.10);
  EXPECT_LE(ours.cost, 2 * published.cost);
  EXPECT_GT(published.mean, 1.025);
  EXPECT_GT(published.worst, 1.25);
}

TEST_F(RealGpus, AreNotMisledByEarlyBlocksThatRunFaster) {
  double worst = 0;
  double published_worst = 0;
  for (const auto& [name, landscape] : landscapes) {
    const Space space = space_of(landscape);
    for (int early = 1; early <= 100; ++early) {
      const Measure measure = drifting(replay(landscape), early, 0.7);
      worst = std::max(worst, slowdown_of_search(landscape, Measure(measure)));
      const Configuration theirs = published_search(space, published_starts(space), measure);
      published_worst = std::max(published_worst, slowdown(landscape, theirs));
    }
  }
  std::printf("worst: keyfold %.3f, published %.3f\n", worst, published_worst);
  EXPECT_LE(worst, 1.05);  // The change may come in the middle of a race.
  EXPECT_GT(published_worst, 1.2);
}

/// A bowl for each strategy. The deepest lies so far from its start that this is the slowest start.
Landscape bowls(const Configuration& optimum) {
  Space space;
  space.group_sizes.fill({1, 1024});
  Landscape landscape;
  for (const Configuration& each : space.all()) {
    const bool is_winner = each.strategy == optimum.strategy;
    const Configuration bottom = is_winner ? optimum : published_default(each.strategy);
    const double steps = std::hypot(std::log2(1.0 * each.groups_per_unit / bottom.groups_per_unit),
                                    std::log2(1.0 * each.group_size / bottom.group_size));
    landscape.push_back({each, {(is_winner ? 1 : 1.5) * std::pow(1.3, steps)}});
  }
  return landscape;
}

TEST(MadeUpGpus, AreWonByWhicheverStrategyHoldsTheOptimum) {
  for (const Configuration optimum : {Configuration{Strategy::shared, 256, 8},
                                      {Strategy::independent, 32, 1},
                                      {Strategy::workgroup_local, 1024, 16}}) {
    const Landscape landscape = bowls(optimum);
    const Search search = finished_search(landscape, replay(landscape));
    EXPECT_EQ(search.best(), optimum) << name_of(optimum.strategy);
    EXPECT_LT(search.points().size(), landscape.size() / 5);
  }
}

TEST(MadeUpGpus, MayHideTheOptimumBeyondAHighPlateau) {
  const Configuration optimum{Strategy::independent, 1, 2};
  Landscape landscape = bowls(optimum);
  for (auto& [configuration, samples] : landscape) samples[0] = std::min(samples[0], 2.5);
  EXPECT_EQ(finished_search(landscape, replay(landscape)).best(), optimum);
}

TEST(MadeUpGpus, MayHaveHolesEvenAroundAStart) {
  const Configuration optimum{Strategy::shared, 256, 8};
  Landscape landscape = bowls(optimum);
  std::erase_if(landscape, [](const SweptPoint& point) {
    const auto [strategy, groups_per_unit, group_size] = point.configuration;
    return (groups_per_unit <= 4 && group_size >= 128) ||
           (groups_per_unit == 64 && group_size == 16);
  });
  EXPECT_EQ(finished_search(landscape, replay(landscape)).best(), optimum);
  EXPECT_EQ(finished_search(landscape, replay({})).best(), std::nullopt);
}

TEST(MadeUpGpus, LoseOneSampleToAHopelessPoint) {
  const Landscape cliff{{{Strategy::shared, 1, 512}, {1}}, {{Strategy::shared, 2, 512}, {50}}};
  const Search search = finished_search(cliff, replay(cliff));
  EXPECT_EQ(search.points().at(1).samples, Samples{50});
}

TEST(MadeUpGpus, GiveTheSameSearchIfItIsResumedAfterEverySample) {
  const Landscape landscape = bowls({Strategy::independent, 32, 1});
  const Space space = space_of(landscape);
  double whole_cost = 0;
  const Search whole = finished_search(landscape, noisy(replay(landscape), 1, whole_cost));

  double cost = 0;
  const Measure measure = noisy(replay(landscape), 1, cost);
  Search search(space, published_starts(space));
  while (const auto configuration = search.next()) {
    search.report(measure(*configuration));
    search = Search(space, published_starts(space), search.points());
  }
  EXPECT_EQ(search.best(), whole.best());
  EXPECT_EQ(cost, whole_cost);
}

TEST(NoiseRule, WantsThreeSteadySamplesOrTenOfAnyKind) {
  EXPECT_FALSE(are_enough({1, 1}));
  EXPECT_TRUE(are_enough({5, 1, 1.018, 1.01}));
  EXPECT_FALSE(are_enough({1, 1, 1.02}));
  EXPECT_FALSE(are_enough({1, 2, 1, 2, 1, 2, 1, 2, 1}));
  EXPECT_TRUE(are_enough({1, 2, 1, 2, 1, 2, 1, 2, 1, 2}));
  EXPECT_DOUBLE_EQ(typical_time({0.9, 2, 1.1}), 1);
}

}  // namespace
}  // namespace keyfold::autotune
