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
};

/// Keys whose strings may be long. A pointer adds nothing to the sum: its string's hash is beside
/// it.
struct PointingKeys {
  std::size_t string_words;
  PlainKeys<std::size_t> rest;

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
      const Word unless_pointer = (key[w + 1] >> 63) - 1;
      total += term(key[w] & unless_pointer, w) + term(key[w + 1], w + 1);
    }
    return total;
  }
};

/// Calls `body` with the fastest of these shapes that suits `keys`. Its `equal` also compares one
/// of them with any other key of the same width.
template <typename Body>
[[gnu::always_inline]] inline auto with_key_shape(const KeyLayout& layout, const KeyVector& keys,
                                                  const Body& body) {
  if (keys.long_strings)
    return body(PointingKeys{layout.strings * string_cell::kWords, {keys.width}});
  return with_width<kMaxUnrolledKeyWords>(
      keys.width, [&](auto width) { return body(PlainKeys<decltype(width)>{width}); });
}

}  // namespace keyfold::core
