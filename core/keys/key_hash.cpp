#include "core/keys/key_hash.hpp"

#include <algorithm>
#include <random>

#include "core/keys/key_shape.hpp"

namespace keyfold::core {
namespace {

template <typename Shape>
[[gnu::noinline, gnu::flatten]] void hash_each(const KeyVector& keys, const Shape shape,
                                               Word* hashes, Lookahead* lookahead) {
  for_each_in_steps(lookahead, keys.rows,
                    [=, &hash = KeyHash::of_process(), words = keys.words](std::size_t i) {
                      hashes[i] = hash(words[i], shape);
                    });
}

}  // namespace

KeyHash::KeyHash(Word seed) {
  std::mt19937_64 random(seed);
  std::ranges::generate(secret_, std::ref(random));
  std::ranges::generate(other_secret_, std::ref(random));
  terms_of_zeros_[0] = 0;
  for (std::size_t pair = 1; pair < kMaxPairs; ++pair) {
    terms_of_zeros_[pair] = terms_of_zeros_[pair - 1] ^ term(0, 0, 2 * pair);
  }
}

[[gnu::noinline]] KeyHash& KeyHash::of_process() {
  static KeyHash hash([] {
    std::random_device entropy;
    return std::uniform_int_distribution<Word>()(entropy);
  }());
  return hash;
}

void hash_keys(const KeyLayout& layout, const KeyVector& keys, Word mask, Word* hashes,
               Lookahead* lookahead) {
  with_key_shape(layout, keys, [&](auto shape) { hash_each(keys, shape, hashes, lookahead); });
  if (mask == ~Word{0}) return;
  for (std::size_t i = 0; i < keys.rows; ++i) hashes[i] &= mask;
}

[[gnu::flatten]] void hash_keys(const KeyLayout& layout, const KeyVector& keys, RowList rows,
                                Word* hashes) {
  with_key_shape(layout, keys, [=, &hash = KeyHash::of_process(), words = keys.words](auto shape) {
    for (const RowIndex i : rows) hashes[i] = hash(words[i], shape);
  });
}

}  // namespace keyfold::core
