#pragma once

#include "core/workspace.hpp"
#include "dispatch/settings.hpp"
#include "keyfold/options.hpp"

namespace keyfold::detail {

/// Whose threads do an aggregation's work.
enum class Threads { ours, callers };

/// What the options ask for, within what the machine has left. Throws `invalid_argument`.
core::Resources resources_for(const Options& options, const Settings& settings, Threads threads);

}  // namespace keyfold::detail
