#include "bench/micro/distributions.hpp"

#include <algorithm>
#include <cmath>
#include <random>

namespace keyfold::bench {
namespace {

constexpr double kZipfExponent = 0.8;
constexpr std::int64_t kClusterWindow = 1024;

template <typename Draw>
Integers for_each_row(std::int64_t rows, Draw draw) {
  Integers numbers(rows);
  for (std::int64_t row = 0; row < rows; ++row) numbers[row] = draw(row);
  return numbers;
}

Integers shuffled(Integers numbers) {
  std::ranges::shuffle(numbers, std::mt19937_64(numbers.size()));
  return numbers;
}

/// A pseudo-random number below `limit` that depends only on `row`.
std::int64_t below(std::int64_t limit, std::int64_t row) {
  return static_cast<std::int64_t>(scatter(row) % limit);
}

}  // namespace

Integers ascending(std::int64_t rows, std::int64_t groups) {
  return for_each_row(rows, [&](std::int64_t row) { return row * groups / rows; });
}

Integers even(std::int64_t rows, std::int64_t groups) { return shuffled(ascending(rows, groups)); }

Integers uniform(std::int64_t rows, std::int64_t groups) {
  return for_each_row(rows, [&](std::int64_t row) { return below(groups, row); });
}

Integers zipf(std::int64_t rows, std::int64_t groups) {
  const auto weight = [](std::int64_t group) { return std::pow(group + 1, -kZipfExponent); };
  double total = 0;
  for (std::int64_t group = 0; group < groups; ++group) total += weight(group);

  // Walks up the cumulative distribution in equal steps, one for each row.
  const double step = total / static_cast<double>(rows);
  std::int64_t group = 0;
  double covered = weight(0);
  return shuffled(for_each_row(rows, [&](std::int64_t row) {
    while (covered < step * static_cast<double>(row) && group + 1 < groups) {
      covered += weight(++group);
    }
    return group;
  }));
}

Integers heavy_hitter(std::int64_t rows, std::int64_t groups) {
  return shuffled(for_each_row(rows, [&](std::int64_t row) {
    return row % 2 == 0 || groups == 1 ? 0 : 1 + row * (groups - 1) / rows;
  }));
}

Integers moving_cluster(std::int64_t rows, std::int64_t groups) {
  const std::int64_t window = std::min(kClusterWindow, groups);
  return for_each_row(rows, [&](std::int64_t row) {
    return row * (groups - window + 1) / rows + below(window, row);
  });
}

Integers self_similar(std::int64_t rows, std::int64_t groups) {
  const double exponent = std::log(0.2) / std::log(0.8);
  return for_each_row(rows, [&](std::int64_t row) {
    const double fraction = std::ldexp(static_cast<double>(scatter(row) >> 11), -53);
    return static_cast<std::int64_t>(static_cast<double>(groups) * std::pow(fraction, exponent));
  });
}

Integers few_then_many(std::int64_t rows, std::int64_t groups) {
  Integers numbers = uniform(rows, groups);
  for (std::int64_t row = 0; row < rows / 2; ++row) numbers[row] %= 1000;
  return numbers;
}

Integers many_then_few(std::int64_t rows, std::int64_t groups) {
  Integers numbers = few_then_many(rows, groups);
  std::ranges::reverse(numbers);
  return numbers;
}

// The constants are those of SplitMix64.
std::uint64_t scatter(std::uint64_t word) {
  word += 0x9E3779B97F4A7C15;
  word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9;
  word = (word ^ (word >> 27)) * 0x94D049BB133111EB;
  return word ^ (word >> 31);
}

}  // namespace keyfold::bench
