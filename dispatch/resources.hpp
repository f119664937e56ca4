#pragma once

#include "core/context.hpp"
#include "keyfold/options.hpp"

namespace keyfold::detail {

/// Whose threads do an aggregation's work.
enum class Threads { ours, callers };

/// What the options ask for, within what the machine has left. Throws `invalid_argument`.
core::Resources resources_for(const Options& options, Threads threads);

}  // namespace keyfold::detail
