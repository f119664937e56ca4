#pragma once

#include "keyfold/keyfold.h"
#include "keyfold/options.hpp"

namespace keyfold::c {

/// The defaults, if `options` is null.
Options read_options(const KeyfoldOptions* options);

/// Fills as much of the caller's struct as its `size` says; fields unknown here become zero.
void write_progress(const Progress& progress, KeyfoldProgress* out);

}  // namespace keyfold::c
