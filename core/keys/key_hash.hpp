#pragma once

#include <array>
#include <type_traits>

#include "core/keys/key_layout.hpp"
#include "core/lookahead.hpp"

namespace keyfold::core {

/// A key's hash is `finish` of the sum of a `term` for each of its words. The terms do not wait for
/// each other, and a word of zeros adds nothing, so a key's width does not change its hash.
///
/// Partitions use the high 32 bits and tables the low 32. They must not overlap: results come out
/// partition by partition, and are often grouped again.
namespace key_hash {

#if defined(__x86_64__) && !defined(__clang__)
/// `fold`, for GCC, which in a busy loop passes a 128-bit product through the stack.
inline Word fold_in_registers(Word value, Word factor) {
  Word high = 0;
  asm("mulq %2" : "+a"(value), "=d"(high) : "rm"(factor) : "cc");
  return value ^ high;
}
#endif

/// The halves of a 128-bit product, folded: each input bit reaches the bits above and below it.
constexpr Word fold(Word value, Word factor) {
#if defined(__x86_64__) && !defined(__clang__)
  if (!std::is_constant_evaluated()) return fold_in_registers(value, factor);
#endif
  const UInt128 product = UInt128{value} * factor;
  return static_cast<Word>(product) ^ static_cast<Word>(product >> 64);
}

/// The constant is the fraction of e, made odd.
constexpr Word finish(Word sum) { return fold(sum, 0xB7E1'5162'8AED'2A6B); }

/// An odd factor for each word of a key, none a simple function of another. The first is the
/// fraction of the golden ratio.
inline constexpr auto kFactors = [] {
  std::array<Word, KeyLayout::kMaxWords> factors{0x9E37'79B9'7F4A'7C15};
  for (std::size_t w = 1; w < factors.size(); ++w)
    factors[w] = finish(factors[w - 1]) | kSignBit | 1;
  return factors;
}();

inline Word term(Word word, std::size_t place) { return fold(word, kFactors[place]); }

/// The hash of a key of any shape.
Word of(const Word* key, const auto& shape) {
  return finish(shape.sum(key, [](Word word, std::size_t place) { return term(word, place); }));
}

}  // namespace key_hash

/// Hashes each key, and keeps the bits in `mask`.
void hash_keys(const KeyLayout& layout, const KeyVector& keys, Word mask, Word* hashes,
               Lookahead* lookahead = nullptr);
/// The same for some of them, with all bits.
void hash_keys(const KeyLayout& layout, const KeyVector& keys, RowList rows, Word* hashes);

}  // namespace keyfold::core
