#include "core/keys/key_hash.hpp"

#include "core/keys/key_equality.hpp"

namespace keyfold::core {
namespace {

template <typename Terms>
[[gnu::noinline, gnu::flatten]] void hash_each(const KeyVector& keys, const Terms terms,
                                               Word* hashes, Lookahead* lookahead) {
  for_each_in_steps(lookahead, keys.rows, [=, words = keys.words](std::size_t i) {
    hashes[i] = key_hash::finish(terms(words[i]));
  });
}

}  // namespace

void hash_keys(const KeyLayout& layout, const KeyVector& keys, Word mask, Word* hashes,
               Lookahead* lookahead) {
  if (keys.long_strings) {
    const auto terms = [string_words = layout.strings * string_cell::kWords,
                        width = keys.width](const Word* key) {
      Word sum = key_hash::terms(key, string_words, width);
      for (std::size_t w = 0; w < string_words; w += string_cell::kWords) {
        const Word unless_pointer = (key[w + 1] >> 63) - 1;
        sum += key_hash::term(key[w] & unless_pointer, w) + key_hash::term(key[w + 1], w + 1);
      }
      return sum;
    };
    hash_each(keys, terms, hashes, lookahead);
  } else {
    with_width<kMaxUnrolledKeyWords>(keys.width, [&](auto width) {
      const auto terms = [=](const Word* key) { return key_hash::terms(key, 0, width); };
      hash_each(keys, terms, hashes, lookahead);
    });
  }
  if (mask == ~Word{0}) return;
  for (std::size_t i = 0; i < keys.rows; ++i) hashes[i] &= mask;
}

}  // namespace keyfold::core
