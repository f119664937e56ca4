// Doubles recoded so that they sort as unsigned words: -inf, ..., -0, +0, ..., +inf, NaN.
#pragma once

#include <bit>
#include <limits>

#include "core/word.hpp"

namespace keyfold::core {

inline Word to_ordered(Word bits) {
  constexpr auto kInfinity = std::bit_cast<Word>(std::numeric_limits<double>::infinity());
  constexpr auto kNan = std::bit_cast<Word>(std::numeric_limits<double>::quiet_NaN());
  if ((bits & ~kSignBit) > kInfinity) bits = kNan;
  return bits ^ ((Word{0} - (bits >> 63)) | kSignBit);
}

inline double from_ordered(Word ordered) {
  return std::bit_cast<double>(ordered ^ (((ordered >> 63) - 1) | kSignBit));
}

}  // namespace keyfold::core
