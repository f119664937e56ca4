// How many keys there are in all, judging by a sample. The estimates assume that all keys are
// equally likely, and so are low for skewed input.
#pragma once

#include <cstddef>
#include <span>

#include "core/word.hpp"

namespace keyfold::core {

/// The exact number of distinct words among up to 2^31.
std::size_t count_distinct_words(std::span<const Word> words);

/// The number of keys from which `draws` rows are expected to show `distinct` ones. If no key has
/// repeated, it is about the square of `draws`, at which a repeat is still unlikely.
std::size_t estimate_keys(std::size_t distinct, std::size_t draws);

/// The groups in `total_rows`, if the first `rows` had `groups`.
std::size_t forecast_groups(std::size_t groups, std::size_t rows, std::size_t total_rows);

}  // namespace keyfold::core
