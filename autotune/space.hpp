// The configurations among which the tuner chooses.
#pragma once

#include <array>
#include <cstddef>
#include <string_view>
#include <vector>

namespace keyfold::autotune {

enum class Strategy { shared, independent, workgroup_local };

inline constexpr std::array kStrategies{Strategy::shared, Strategy::independent,
                                        Strategy::workgroup_local};
inline constexpr std::array<std::string_view, 3> kStrategyNames{"shared", "independent",
                                                                "workgroup_local"};
inline constexpr std::size_t kMaxGroupsPerUnit = 1024;

constexpr std::size_t index_of(Strategy strategy) { return static_cast<std::size_t>(strategy); }
constexpr std::string_view name_of(Strategy strategy) { return kStrategyNames[index_of(strategy)]; }

/// How a block is aggregated. Both numbers are powers of two.
struct Configuration {
  Strategy strategy = Strategy::shared;
  std::size_t groups_per_unit = 1;  ///< Work groups for each compute unit.
  std::size_t group_size = 1;

  bool operator==(const Configuration&) const = default;
};

/// The starting point that Rosenfeld et al. (DaMoN 2019) give for a strategy.
Configuration published_default(Strategy strategy);

/// A grid of powers of two for each strategy. Some of its points may turn out not to launch.
struct Space {
  struct Range {
    std::size_t least = 1;
    std::size_t most = 0;  ///< Below `least` for an empty range.

    bool contains(std::size_t value) const { return least <= value && value <= most; }
  };

  Range groups_per_unit{1, kMaxGroupsPerUnit};
  std::array<Range, kStrategies.size()> group_sizes{};

  bool has(Strategy strategy) const;
  bool contains(const Configuration& configuration) const;
  /// The closest configuration of the same strategy, which the space must have.
  Configuration clamp(Configuration configuration) const;
  std::vector<Configuration> all() const;
  /// Up to eight: either number or both are halved or doubled.
  std::vector<Configuration> neighbours(const Configuration& centre) const;
  /// One for each strategy: `first`, and then the published ones of the others.
  std::vector<Configuration> starts(const Configuration& first) const;
};

}  // namespace keyfold::autotune
