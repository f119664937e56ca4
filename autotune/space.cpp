#include "autotune/space.hpp"

#include <algorithm>

namespace keyfold::autotune {

Configuration published_default(Strategy strategy) {
  switch (strategy) {
    case Strategy::workgroup_local:
      return {strategy, 4, 512};
    case Strategy::independent:
      return {strategy, 1, 256};
    case Strategy::shared:
      break;
  }
  return {strategy, 1, 512};
}

bool Space::has(Strategy strategy) const {
  const Range& sizes = group_sizes[index_of(strategy)];
  return sizes.least <= sizes.most;
}

bool Space::contains(const Configuration& configuration) const {
  return groups_per_unit.contains(configuration.groups_per_unit) &&
         group_sizes[index_of(configuration.strategy)].contains(configuration.group_size);
}

Configuration Space::clamp(Configuration configuration) const {
  const Range& sizes = group_sizes[index_of(configuration.strategy)];
  return {configuration.strategy,
          std::clamp(configuration.groups_per_unit, groups_per_unit.least, groups_per_unit.most),
          std::clamp(configuration.group_size, sizes.least, sizes.most)};
}

std::vector<Configuration> Space::all() const {
  std::vector<Configuration> found;
  for (const Strategy strategy : kStrategies) {
    const Range& sizes = group_sizes[index_of(strategy)];
    for (std::size_t size = sizes.least; size <= sizes.most; size *= 2) {
      for (std::size_t count = groups_per_unit.least; count <= groups_per_unit.most; count *= 2) {
        found.push_back({strategy, count, size});
      }
    }
  }
  return found;
}

std::vector<Configuration> Space::neighbours(const Configuration& centre) const {
  const auto [strategy, count, size] = centre;
  std::vector<Configuration> found{
      {strategy, count * 2, size},     {strategy, count / 2, size},
      {strategy, count, size / 2},     {strategy, count, size * 2},
      {strategy, count * 2, size / 2}, {strategy, count / 2, size * 2},
      {strategy, count / 2, size / 2}, {strategy, count * 2, size * 2}};
  std::erase_if(found, [&](const Configuration& each) { return !contains(each); });
  return found;
}

std::vector<Configuration> Space::starts(const Configuration& first) const {
  std::vector<Configuration> found;
  if (has(first.strategy)) found.push_back(clamp(first));
  for (const Strategy other : kStrategies) {
    if (other != first.strategy && has(other)) found.push_back(clamp(published_default(other)));
  }
  return found;
}

}  // namespace keyfold::autotune
