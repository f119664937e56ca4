#pragma once

#include <bit>
#include <limits>

#include "core/word.hpp"

namespace keyfold::core {

/// The bits of a float with one NaN and one zero, so that equal keys have equal bits. It works on
/// the bits, since the caller's floating-point mode may treat subnormals as zero.
template <typename Float, typename Bits>
Word canonical_real(Word raw) {
  constexpr auto kInfinity = std::bit_cast<Bits>(std::numeric_limits<Float>::infinity());
  constexpr auto kNan = std::bit_cast<Bits>(std::numeric_limits<Float>::quiet_NaN());
  const auto bits = static_cast<Bits>(raw);
  const Bits magnitude = bits & (~Bits{0} >> 1);
  return magnitude > kInfinity ? kNan : (magnitude == 0 ? 0 : bits);
}

/// The low bits that are 0 in a rounded double. It keeps 8, and so is within 2^-8 of its value.
inline constexpr Word kRoundedAway = (Word{1} << 45) - 1;

/// The canonical bits of the nearest rounded double. A finite value stays finite.
inline Word rounded_real(Word raw) {
  constexpr Word kExponent = Word{0x7FF} << 52;
  const Word bits = canonical_real<double, Word>(raw);
  const Word nearest = (bits + kRoundedAway / 2 + 1) & ~kRoundedAway;
  return (nearest & kExponent) == kExponent ? bits & ~kRoundedAway : nearest;
}

}  // namespace keyfold::core
