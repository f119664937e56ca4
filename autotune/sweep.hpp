// Timing configurations without a search, and a search without a device.
#pragma once

#include <vector>

#include "autotune/samples.hpp"

namespace keyfold::autotune {

struct SweptPoint {
  Configuration configuration;
  Samples samples;  ///< At least one.
};

/// The points of a space that can be launched.
using Landscape = std::vector<SweptPoint>;

Landscape fastest_first(Landscape points);

/// The time of the fastest of `some`. Those that the landscape lacks are left out; 0 if all are.
double least_time(const Landscape& landscape, const std::vector<Configuration>& some);

/// Times every point by the noise rule. Both this and `side_by_side` go round the points in turns,
/// so that a drift slows all alike, and put the fastest first.
Landscape sweep(const Space& space, const Measure& measure);

/// Times a few configurations, each as often as it takes to tell close ones apart.
Landscape side_by_side(const std::vector<Configuration>& field, const Measure& measure);

/// The smallest space that holds all points.
Space space_of(const Landscape& landscape);

/// Serves each point's samples in order, and then from the start again. Other points are holes.
Measure replay(Landscape landscape);

}  // namespace keyfold::autotune
