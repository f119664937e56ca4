#include "core/groups/group_hints.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "core/keys/fold.hpp"
#include "core/keys/key_shape.hpp"

namespace keyfold::core {
namespace {

/// With 64 hints a group, under 1% of the rows miss. From 2^17 on, the cache misses cost more.
constexpr std::size_t kHintsPerGroup = 64;
constexpr unsigned kMostBits = 17;
/// Few groups touch few cache lines anyway.
constexpr unsigned kLeastBits = 13;
/// A sum of products is cheap, but keys in a regular pattern collide either hardly or a lot. So
/// other factors are tried, this often, while the collisions are a quarter above those of chance.
constexpr std::size_t kSeeds = 4;

template <typename Shape, typename Hint>
[[gnu::noinline, gnu::flatten]] RowList follow(const Hint* hints, const auto place_of,
                                               const Shape shape, const KeyVector& keys,
                                               Words stored, GroupId* ids, RowIndex* storage,
                                               Lookahead* lookahead) {
  RowCollector missed(storage);
  const Word* key = keys.words.data;
  for_each_in_steps(lookahead, keys.rows, [&, stride = keys.words.stride](std::size_t i) {
    const GroupId id = ids[i] = hints[place_of(key)];
    if (!shape.equal(key, stored[id])) [[unlikely]] {
      missed.add_if(true, i);
    }
    key += stride;
  });
  return missed.rows();
}

/// A function from a key to its hint: the high bits of products, which depend on all bits.
template <typename Shape>
auto hasher(Shape shape, Word seed, unsigned bits) {
  const auto factor = [seed](std::size_t place) { return kHintFactors[place] * seed; };
  // The compiler would otherwise multiply each word twice.
  const std::array first_factors = {factor(0), factor(1)};
  return [=, shift = kWordBits - bits](const Word* key) {
    const auto term = [&](Word word, std::size_t place) {
      return word * (place < first_factors.size() ? first_factors[place] : factor(place));
    };
    return shape.sum(key, term) >> shift;
  };
}

}  // namespace

RowList GroupHints::find(const KeyVector& keys, const KeyVector& stored, GroupId* ids,
                         RowIndex* storage, Lookahead* lookahead) {
  const auto bits =
      std::clamp<unsigned>(std::bit_width(stored.rows * kHintsPerGroup - 1), kLeastBits, kMostBits);
  if (bits > bits_) rebuild(stored, bits);
  return with_key_shape(layout_, keys, [&](auto shape) {
    return follow(hints_.data(), hasher(shape, seed_, bits_), shape, keys, stored.words, ids,
                  storage, lookahead);
  });
}

[[gnu::flatten]] void GroupHints::learn(const KeyVector& keys, RowList rows, const GroupId* ids) {
  with_key_shape(layout_, keys, [&, hints = hints_.data(), words = keys.words](auto shape) {
    const auto place_of = hasher(shape, seed_, bits_);
    for (const RowIndex i : rows) hints[place_of(words[i])] = static_cast<Hint>(ids[i]);
  });
}

[[gnu::flatten]] void GroupHints::rebuild(const KeyVector& stored, unsigned bits) {
  const std::size_t count = std::size_t{1} << bits;
  if (count > hints_.capacity()) hints_ = {budget_, count};
  bits_ = bits;
  const std::size_t by_chance_and_more = stored.rows * stored.rows * 5 / (8 * count);
  for (std::size_t tries = 1; tries <= kSeeds; ++tries) {
    seed_ = kHintFactors[tries];
    std::fill_n(hints_.data(), count, 0);
    std::size_t collisions = 0;
    with_key_shape(layout_, stored, [&, hints = hints_.data()](auto shape) {
      const auto place_of = hasher(shape, seed_, bits);
      // The first groups, which are likely the frequent ones, come last and win.
      for (std::size_t id = stored.rows; id-- > 0;) {
        collisions +=
            std::exchange(hints[place_of(stored.words[id])], static_cast<Hint>(id)) != 0 ? 1 : 0;
      }
    });
    if (collisions <= by_chance_and_more) return;
  }
}

}  // namespace keyfold::core
