// The search of Rosenfeld et al. (DaMoN 2019) with nothing added, to compare ours with.
#pragma once

#include <algorithm>
#include <deque>
#include <numeric>
#include <utility>

#include "autotune/samples.hpp"

namespace keyfold::autotune {

inline Configuration published_search(const Space& space, const std::vector<Configuration>& starts,
                                      const Measure& measure) {
  using Timed = std::pair<Configuration, double>;
  std::vector<Configuration> tested;
  Timed best{{}, 1e300};
  const auto test = [&](const Configuration& configuration) {
    Samples samples;
    while (!are_enough(samples)) samples.push_back(measure(configuration).value_or(1e300));
    const Timed timed{configuration, std::accumulate(samples.end() - 3, samples.end(), 0.0) / 3};
    tested.push_back(configuration);
    if (timed.second < best.second) best = timed;
    return timed;
  };

  std::deque<Timed> references;
  for (const Configuration& start : starts) references.push_back(test(start));
  while (!references.empty()) {
    const auto [head, time] = references.front();
    std::vector<Configuration> untested = space.neighbours(head);
    for (const Configuration& each : tested) std::erase(untested, each);
    if (time > 1.07 * best.second || untested.empty()) {
      references.pop_front();
    } else if (const Timed neighbour = test(untested[0]); neighbour.second < 0.94 * time) {
      references.front() = neighbour;
    } else if (neighbour.second <= 1.06 * time) {
      references.push_back(neighbour);
    }
  }
  return best.first;
}

}  // namespace keyfold::autotune
