#include "core/keys/key_hash.hpp"

#include "core/keys/key_equality.hpp"

namespace keyfold::core {
namespace {

// Odd, with about half their bits set: the fractions of the golden ratio, of pi and of e.
constexpr Word kSeed = 0x243F'6A88'85A3'08D3;
constexpr Word kStepFactor = 0x9E37'79B9'7F4A'7C15;
constexpr Word kFinalFactor = 0xB7E1'5162'8AED'2A6B;

/// The halves of a 128-bit product, folded: each input bit reaches the bits above and below it.
Word fold(Word value, Word factor) {
  const UInt128 product = UInt128{value} * factor;
  return static_cast<Word>(product) ^ static_cast<Word>(product >> 64);
}

Word step(Word hash, Word word) { return fold(hash ^ word, kStepFactor); }

/// `hash_start(key)` covers the words before `first`.
template <typename Width, typename HashStart>
void hash_words(const KeyVector& keys, std::size_t first, Width width, const HashStart& hash_start,
                Word* __restrict hashes, Lookahead* lookahead) {
  in_steps(lookahead, keys.rows, [=, words = keys.words](std::size_t begin, std::size_t end) {
#pragma GCC unroll 4
    for (std::size_t i = begin; i < end; ++i) {
      Word hash = hash_start(words[i]);
      for (std::size_t w = first; w < width; ++w) hash = step(hash, words[i][w]);
      hashes[i] = fold(hash, kFinalFactor);
    }
  });
}

}  // namespace

[[gnu::flatten]] void hash_keys(const KeyLayout& layout, const KeyVector& keys, Word mask,
                                Word* hashes, Lookahead* lookahead) {
  if (keys.long_strings) {
    const std::size_t string_words = layout.strings * string_cell::kWords;
    const auto hash_strings = [=](const Word* key) {
      Word hash = kSeed;
      for (const Word* cell = key; cell != key + string_words; cell += string_cell::kWords) {
        const Word unless_pointer = (cell[1] >> 63) - 1;
        hash = step(step(hash, cell[0] & unless_pointer), cell[1]);
      }
      return hash;
    };
    hash_words(keys, string_words, layout.lean_words, hash_strings, hashes, lookahead);
  } else {
    with_width<kMaxUnrolledKeyWords>(layout.lean_words, [&](auto width) {
      hash_words(
          keys, 0, width, [](const Word* /*key*/) { return kSeed; }, hashes, lookahead);
    });
  }

  const KeyVector local = keys;
  for (std::size_t w = layout.lean_words; w < local.width; ++w) {
    // A word of zeros adds nothing.
    for (std::size_t i = 0; i < local.rows; ++i) {
      hashes[i] += fold(fold(local.words[i][w], kStepFactor + 2 * w), kFinalFactor);
    }
  }
  if (mask == ~Word{0}) return;
  for (std::size_t i = 0; i < local.rows; ++i) hashes[i] &= mask;
}

}  // namespace keyfold::core
