// The accumulators that keep more of the best rows than one value.
#pragma once

#include <cstddef>

#include "core/states/pass.hpp"

namespace keyfold::core {

/// `Primitive::best_pair`. The pass's source has the arguments, and `by` what they are ranked by.
void add_to_best_pairs(const Pass& pass, Words by, Ranking argument_ranking, Ranking by_ranking);
void merge_best_pairs(const Pass& pass, Ranking argument_ranking, Ranking by_ranking);

/// `Primitive::best_few`, with room for `count` values.
void add_to_best_few(const Pass& pass, Ranking ranking, std::size_t count);
void merge_best_few(const Pass& pass, Ranking ranking, std::size_t count);

}  // namespace keyfold::core
