#pragma once

#include <cstddef>
#include <optional>

#include "autotune/space.hpp"
#include "keyfold/options.hpp"

namespace keyfold::gpu {

// kernels/aggregate.cl has the strategies. A configuration may change from one block to the next.
using autotune::Configuration;
using autotune::kStrategyNames;
using autotune::Strategy;

/// The parts of a configuration that the caller has fixed.
struct Pins {
  /// Throws `invalid_argument` for a value that no device takes.
  explicit Pins(const Options& options);

  bool are_complete() const { return strategy && groups_per_unit && group_size; }

  std::optional<Strategy> strategy;
  std::optional<std::size_t> groups_per_unit;
  std::optional<std::size_t> group_size;
};

}  // namespace keyfold::gpu
