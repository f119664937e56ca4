// Distributions of group numbers. Each draws `rows` of them from 0 to `groups` - 1, with a fixed
// seed.
#pragma once

#include <cstdint>
#include <vector>

namespace keyfold::bench {

using Integers = std::vector<std::int64_t>;
using Distribution = Integers (*)(std::int64_t rows, std::int64_t groups);

/// Every group equally often, in order.
Integers ascending(std::int64_t rows, std::int64_t groups);
/// Every group equally often, in random order.
Integers even(std::int64_t rows, std::int64_t groups);
/// Independent draws, so some groups may not occur.
Integers uniform(std::int64_t rows, std::int64_t groups);
/// Group k has a share in proportion to (k + 1)^-0.8.
Integers zipf(std::int64_t rows, std::int64_t groups);
/// Group 0 in half the rows, and the others equally often.
Integers heavy_hitter(std::int64_t rows, std::int64_t groups);
/// Uniform within a window of 1,024 that slides once over all groups.
Integers moving_cluster(std::int64_t rows, std::int64_t groups);
/// 80% of the rows are in the lowest 20% of the groups, and so on within those.
Integers self_similar(std::int64_t rows, std::int64_t groups);
/// Half the rows in 1,000 of the groups, and then half in all of them.
Integers few_then_many(std::int64_t rows, std::int64_t groups);
Integers many_then_few(std::int64_t rows, std::int64_t groups);

/// Spreads words over 64 bits, one to one.
std::uint64_t scatter(std::uint64_t word);

}  // namespace keyfold::bench
