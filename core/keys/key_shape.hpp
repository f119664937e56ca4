#pragma once

#include "core/keys/key_layout.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::core {

/// Keys of up to this many words get loops of their own, unrolled.
inline constexpr std::size_t kMaxUnrolledKeyWords = 8;

/// Keys that are all in their words.
template <typename Width>
struct PlainKeys {
  Width width;

  std::size_t words() const { return width; }

  bool equal(const Word* a, const Word* b, std::size_t first = 0) const {
    Word difference = 0;
    for (std::size_t w = first; w < width; ++w) difference |= a[w] ^ b[w];
    return difference == 0;
  }

  /// Adds up `term(word, place)` over the words.
  template <typename Term>
  Word sum(const Word* key, const Term& term, std::size_t first = 0) const {
    Word total = 0;
    for (std::size_t w = first; w < width; ++w) total += term(key[w], w);
    return total;
  }

  /// XORs `term(word, next word, place)` over pairs of them. An odd one out is paired with 0.
  template <typename Term>
  Word combine_pairs(const Word* key, const Term& term, std::size_t first = 0) const {
    Word total = 0;
    std::size_t w = first;
    for (; w + 1 < width; w += 2) total ^= term(key[w], key[w + 1], w);
    return w < width ? total ^ term(key[w], 0, w) : total;
  }
};

/// Keys whose strings may be long. A pointer adds nothing to the sum: its string's hash is beside
/// it.
struct PointingKeys {
  std::size_t string_words;
  PlainKeys<std::size_t> rest;

  std::size_t words() const { return rest.width; }
  static Word unless_pointer(const Word* cell) { return cell[0] & ((cell[1] >> 63) - 1); }

  bool equal(const Word* a, const Word* b) const {
    for (std::size_t w = 0; w < string_words; w += string_cell::kWords) {
      if (!string_cell::equal(a + w, b + w)) return false;
    }
    return rest.equal(a, b, string_words);
  }

  template <typename Term>
  Word sum(const Word* key, const Term& term) const {
    Word total = rest.sum(key, term, string_words);
    for (std::size_t w = 0; w < string_words; w += string_cell::kWords) {
      total += term(unless_pointer(key + w), w) + term(key[w + 1], w + 1);
    }
    return total;
  }

  template <typename Term>
  Word combine_pairs(const Word* key, const Term& term) const {
    Word total = rest.combine_pairs(key, term, string_words);
    for (std::size_t w = 0; w < string_words; w += string_cell::kWords) {
      total ^= term(unless_pointer(key + w), key[w + 1], w);
    }
    return total;
  }
};

/// Calls `body` with the `PlainKeys` of the keys' width.
template <typename Body>
[[gnu::always_inline]] inline auto with_plain_shape(const KeyVector& keys, const Body& body) {
  return with_width<kMaxUnrolledKeyWords>(
      keys.width, [&](auto width) { return body(PlainKeys<decltype(width)>{width}); });
}

/// Calls `body` with the fastest of these shapes that suits `keys`. Its `equal` also compares one
/// of them with any other key of the same width.
template <typename Body>
[[gnu::always_inline]] inline auto with_key_shape(const KeyLayout& layout, const KeyVector& keys,
                                                  const Body& body) {
  if (keys.long_strings)
    return body(PointingKeys{layout.strings * string_cell::kWords, {keys.width}});
  return with_plain_shape(keys, body);
}

}  // namespace keyfold::core
