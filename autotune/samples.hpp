// What a few noisy times say about one configuration.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "autotune/space.hpp"

namespace keyfold::autotune {

/// Positive times, the oldest first.
using Samples = std::vector<double>;

/// Runs a configuration once and returns its time, or nothing if it cannot be launched.
using Measure = std::function<std::optional<double>(const Configuration&)>;

/// The published rule looks at the last three samples.
inline constexpr std::size_t kSteadySamples = 3;

/// The published noise rule: the last three lie within 1.9% of their mean, or there are ten.
bool are_enough(const Samples& samples);

/// The mean of those that were not interrupted. There must be at least one.
double typical_time(const Samples& samples);

}  // namespace keyfold::autotune
