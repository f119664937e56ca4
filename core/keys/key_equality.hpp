#pragma once

#include "core/keys/key_layout.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::core {

/// Keys of up to this many words get loops of their own, unrolled.
inline constexpr std::size_t kMaxUnrolledKeyWords = 8;

template <typename Width>
bool same_words(const Word* a, const Word* b, std::size_t first, Width width) {
  Word difference = 0;
  for (std::size_t w = first; w < width; ++w) difference |= a[w] ^ b[w];
  return difference == 0;
}

/// Calls `body` with the fastest function that tells whether one of `keys` equals another key of
/// the same width.
template <typename Body>
[[gnu::always_inline]] inline auto with_key_equality(const KeyLayout& layout, const KeyVector& keys,
                                                     const Body& body) {
  if (!keys.long_strings) {
    return with_width<kMaxUnrolledKeyWords>(keys.width, [&](auto width) {
      return body([=](const Word* a, const Word* b) { return same_words(a, b, 0, width); });
    });
  }
  const std::size_t string_words = layout.strings * string_cell::kWords;
  return body([=, width = keys.width](const Word* a, const Word* b) {
    for (std::size_t w = 0; w < string_words; w += string_cell::kWords) {
      if (!string_cell::equal(a + w, b + w)) return false;
    }
    return same_words(a, b, string_words, width);
  });
}

}  // namespace keyfold::core
