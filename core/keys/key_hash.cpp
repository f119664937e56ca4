#include "core/keys/key_hash.hpp"

#include "core/keys/key_shape.hpp"

namespace keyfold::core {
namespace {

template <typename Shape>
[[gnu::noinline, gnu::flatten]] void hash_each(const KeyVector& keys, const Shape shape,
                                               Word* hashes, Lookahead* lookahead) {
  for_each_in_steps(lookahead, keys.rows, [=, words = keys.words](std::size_t i) {
    hashes[i] = key_hash::of(words[i], shape);
  });
}

}  // namespace

void hash_keys(const KeyLayout& layout, const KeyVector& keys, Word mask, Word* hashes,
               Lookahead* lookahead) {
  with_key_shape(layout, keys, [&](auto shape) { hash_each(keys, shape, hashes, lookahead); });
  if (mask == ~Word{0}) return;
  for (std::size_t i = 0; i < keys.rows; ++i) hashes[i] &= mask;
}

[[gnu::flatten]] void hash_keys(const KeyLayout& layout, const KeyVector& keys, RowList rows,
                                Word* hashes) {
  with_key_shape(layout, keys, [=, words = keys.words](auto shape) {
    for (const RowIndex i : rows) hashes[i] = key_hash::of(words[i], shape);
  });
}

}  // namespace keyfold::core
