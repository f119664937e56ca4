// One function for each thing that keyfold parses. Each takes any bytes. It returns whether
// keyfold accepted them. If keyfold breaks a promise, it throws or is stopped by a sanitizer.
#pragma once

#include <string_view>

namespace keyfold::fuzz {

/// A schema, as `ParsedSchema` reads it.
bool schema(std::string_view input);
/// A query and rows of its partial states, as states_target.cpp describes.
bool states(std::string_view input);
/// A file of the tuning cache. "$FILE" stands for its name.
bool tuning_cache(std::string_view input);
/// A recorded sweep.
bool sweep(std::string_view input);

}  // namespace keyfold::fuzz
