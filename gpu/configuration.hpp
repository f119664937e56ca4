#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string_view>

#include "keyfold/options.hpp"

namespace keyfold::gpu {

/// Where a work item aggregates. See kernels/strategies.cl.
enum class Strategy { shared, independent, workgroup_local };

inline constexpr std::array<std::string_view, 3> kStrategyNames{"shared", "independent",
                                                                "workgroup_local"};

constexpr std::string_view name_of(Strategy strategy) {
  return kStrategyNames[static_cast<std::size_t>(strategy)];
}

/// How a block is aggregated. It may change from one block to the next.
struct Configuration {
  Strategy strategy = Strategy::shared;
  std::size_t groups_per_unit = 1;  ///< Work groups for each compute unit.
  std::size_t group_size = 1;
};

/// The parts of a configuration that the caller has fixed.
struct Pins {
  /// Throws `invalid_argument` for a value that no device takes.
  explicit Pins(const Options& options);

  std::optional<Strategy> strategy;
  std::optional<std::size_t> groups_per_unit;
  std::optional<std::size_t> group_size;
};

/// The starting point that Rosenfeld et al. (DaMoN 2019) give for a strategy.
Configuration published_default(Strategy strategy);

}  // namespace keyfold::gpu
