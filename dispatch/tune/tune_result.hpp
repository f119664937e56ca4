// The tuner's findings, in the terms of the public API.
#pragma once

#include "autotune/sweep.hpp"
#include "autotune/tuning_cache.hpp"
#include "keyfold/tune.hpp"

namespace keyfold::detail {

/// Copies a configuration to a public struct that has its three fields.
template <typename Struct>
void set_configuration(Struct& to, const autotune::Configuration& from) {
  to.strategy = name_of(from.strategy);
  to.groups_per_unit = static_cast<int>(from.groups_per_unit);
  to.group_size = static_cast<int>(from.group_size);
}

/// Sets all that an entry knows but its groups.
void describe_entry(const autotune::Entry& entry, TuneResult& result);

/// Runs a search to its end, and sets what that cost. Throws `device` if nothing launches.
autotune::Configuration run_search(autotune::Search& search, const autotune::Measure& measure,
                                   TuneResult& result);

/// The landscape, the fastest first, with the search's path on it.
std::vector<SweepPoint> sweep_points(const autotune::Landscape& landscape,
                                     const autotune::Search& search);

}  // namespace keyfold::detail
