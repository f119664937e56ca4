// The multiplications from which hashes are made.
#pragma once

#include <array>
#include <type_traits>

#include "core/keys/key_layout.hpp"

namespace keyfold::core {

#if defined(__x86_64__) && !defined(__clang__)
/// `fold_product`, for GCC, which in a busy loop passes a 128-bit product through the stack.
inline Word fold_product_in_registers(Word value, Word factor) {
  Word high = 0;
  asm("mulq %2" : "+a"(value), "=d"(high) : "rm"(factor) : "cc");
  return value ^ high;
}
#endif

/// The halves of a 128-bit product, folded: each input bit reaches the bits above and below it.
constexpr Word fold_product(Word value, Word factor) {
#if defined(__x86_64__) && !defined(__clang__)
  if (!std::is_constant_evaluated()) return fold_product_in_registers(value, factor);
#endif
  const UInt128 product = UInt128{value} * factor;
  return static_cast<Word>(product) ^ static_cast<Word>(product >> 64);
}

/// The constant is the fraction of e, made odd.
constexpr Word stir(Word value) { return fold_product(value, 0xB7E1'5162'8AED'2A6B); }

/// An odd factor for each word of a key, none a simple function of another. The first is the
/// fraction of the golden ratio. They are public, so they serve only hints, where a collision
/// costs one ordinary look-up.
inline constexpr auto kHintFactors = [] {
  std::array<Word, KeyLayout::kMaxWords> factors{0x9E37'79B9'7F4A'7C15};
  for (std::size_t w = 1; w < factors.size(); ++w) factors[w] = stir(factors[w - 1]) | kSignBit | 1;
  return factors;
}();

}  // namespace keyfold::core
