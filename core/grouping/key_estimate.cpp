#include "core/grouping/key_estimate.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <vector>

namespace keyfold::core {
namespace {

double expected_distinct(double keys, std::size_t draws) {
  return -keys * std::expm1(-static_cast<double>(draws) / keys);
}

/// Inverts `expected_distinct` by bisection, to within a thousandth.
double keys_for(double distinct, std::size_t draws) {
  double few = distinct;
  double many = 1e15;
  while (many > few * 1.001) {
    const double keys = std::sqrt(few * many);
    (expected_distinct(keys, draws) < distinct ? few : many) = keys;
  }
  return few;
}

}  // namespace

std::size_t count_distinct_words(std::span<const Word> words) {
  constexpr Word kOddFactor = 0x9E3779B97F4A7C15;
  const auto bits = static_cast<unsigned>(std::bit_width(2 * words.size() + 1));
  std::vector<std::uint32_t> slots(std::size_t{1} << bits);  // A word's place plus one, or 0.
  std::size_t distinct = 0;
  for (std::uint32_t i = 0; i < words.size(); ++i) {
    std::size_t at = words[i] * kOddFactor >> (kWordBits - bits);
    while (slots[at] != 0 && words[slots[at] - 1] != words[i]) at = (at + 1) & (slots.size() - 1);
    distinct += slots[at] == 0 ? 1 : 0;
    slots[at] = i + 1;
  }
  return distinct;
}

std::size_t estimate_keys(std::size_t distinct, std::size_t draws) {
  if (distinct == 0) return 0;
  const double with_a_repeat =
      std::min(static_cast<double>(distinct), static_cast<double>(draws) - 0.5);
  return std::max(distinct, static_cast<std::size_t>(keys_for(with_a_repeat, draws)));
}

std::size_t forecast_groups(std::size_t groups, std::size_t rows, std::size_t total_rows) {
  if (groups == 0 || total_rows <= rows) return groups;
  const double keys = keys_for(static_cast<double>(groups), rows);
  return std::max(groups,
                  static_cast<std::size_t>(std::llround(expected_distinct(keys, total_rows))));
}

}  // namespace keyfold::core
