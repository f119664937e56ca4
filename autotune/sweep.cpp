#include "autotune/sweep.hpp"

#include <algorithm>
#include <utility>

namespace keyfold::autotune {
namespace {

/// With 8% of noise in a sample, this many leave 1.4% in their mean.
constexpr std::size_t kSideBySideRounds = 32;

/// Adds a sample to each point that is not done, and drops those that cannot be launched.
template <typename IsDone>
void time_round(Landscape& points, const Measure& measure, const IsDone& is_done) {
  for (SweptPoint& point : points) {
    if (is_done(point)) continue;
    const std::optional<double> time = measure(point.configuration);
    time ? point.samples.push_back(*time) : point.samples.clear();
  }
  std::erase_if(points, [](const SweptPoint& point) { return point.samples.empty(); });
}

auto find_point(Landscape& points, const Configuration& configuration) {
  return std::find_if(points.begin(), points.end(), [&](const SweptPoint& point) {
    return point.configuration == configuration;
  });
}

}  // namespace

Landscape fastest_first(Landscape points) {
  std::stable_sort(points.begin(), points.end(), [](const SweptPoint& a, const SweptPoint& b) {
    return typical_time(a.samples) < typical_time(b.samples);
  });
  return points;
}

double least_time(const Landscape& landscape, const std::vector<Configuration>& some) {
  for (const auto& [configuration, samples] : fastest_first(landscape)) {
    if (std::count(some.begin(), some.end(), configuration) > 0) return typical_time(samples);
  }
  return 0;
}

Landscape sweep(const Space& space, const Measure& measure) {
  Landscape points;
  for (const Configuration& configuration : space.all()) points.push_back({configuration, {}});
  const auto is_done = [](const SweptPoint& point) { return are_enough(point.samples); };
  while (!std::all_of(points.begin(), points.end(), is_done)) time_round(points, measure, is_done);
  return fastest_first(std::move(points));
}

Landscape side_by_side(const std::vector<Configuration>& field, const Measure& measure) {
  Landscape points;
  for (const Configuration& each : field) {
    if (find_point(points, each) == points.end()) points.push_back({each, {}});
  }
  for (std::size_t round = 0; round < kSideBySideRounds; ++round) {
    time_round(points, measure, [](const SweptPoint& /*point*/) { return false; });
  }
  return fastest_first(std::move(points));
}

Space space_of(const Landscape& landscape) {
  const auto widen = [](Space::Range& range, std::size_t value) {
    range = {range.most == 0 ? value : std::min(range.least, value), std::max(range.most, value)};
  };
  Space space{.groups_per_unit = {}};
  for (const auto& [configuration, samples] : landscape) {
    widen(space.groups_per_unit, configuration.groups_per_unit);
    widen(space.group_sizes[index_of(configuration.strategy)], configuration.group_size);
  }
  return space;
}

Measure replay(Landscape landscape) {
  return [points = std::move(landscape)](const Configuration& configuration) mutable {
    const auto point = find_point(points, configuration);
    if (point == points.end()) return std::optional<double>();
    std::rotate(point->samples.begin(), point->samples.begin() + 1, point->samples.end());
    return std::optional(point->samples.back());
  };
}

}  // namespace keyfold::autotune
