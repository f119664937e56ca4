#include "core/grouping/hint_table.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "core/keys/fold.hpp"
#include "core/keys/key_comparison.hpp"
#include "core/keys/key_shape.hpp"

namespace keyfold::core {
namespace {

/// With 64 hints a key, under 1% of the rows miss at first. From 2^17 on, the cache misses cost
/// more.
constexpr std::size_t kHintsPerKey = 64;
constexpr unsigned kMostBits = 17;
/// Few keys touch few cache lines anyway.
constexpr unsigned kLeastBits = 13;
/// A sum of products is cheap, but keys in a regular pattern collide either hardly or a lot. So
/// other factors are tried, this often, while the collisions are a quarter above those of chance.
constexpr std::size_t kSeeds = 4;
/// The neighbouring places in which a key's hint may be.
constexpr std::size_t kPlaces = 4;

template <typename Shape, typename Hint>
[[gnu::noinline, gnu::flatten]] RowList follow(const Hint* hints, const auto place_of,
                                               const KeyLayout& layout, const Shape shape,
                                               const KeyVector& keys, Words stored, GroupId* ids,
                                               RowIndex* storage, Lookahead* lookahead) {
  constexpr bool kHasLongStrings = std::is_same_v<Shape, PointingKeys>;
  RowCollector missed(storage);
  const Word* key = keys.words.data;
  for_each_in_steps(lookahead, keys.rows, [&, stride = keys.words.stride](std::size_t i) {
    const GroupId id = ids[i] = hints[place_of(key)];
    if (!kHasLongStrings && !shape.equal(key, stored[id])) [[unlikely]] {
      missed.add_if(true, i);
    }
    key += stride;
  });

  const RowList wrong = kHasLongStrings ? find_mismatches(layout, keys, all_rows(keys.rows), stored,
                                                          ids, storage, lookahead)
                                        : missed.rows();
  RowCollector lost(storage);
  for (const RowIndex i : wrong) {
    const std::size_t place = place_of(keys.words[i]);
    std::size_t other = 1;
    while (other < kPlaces && !shape.equal(keys.words[i], stored[ids[i] = hints[place ^ other]])) {
      ++other;
    }
    lost.add_if(other == kPlaces, i);
  }
  return lost.rows();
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

RowList HintTable::find(const KeyVector& keys, const KeyVector& stored, GroupId* ids,
                        RowIndex* storage, Lookahead* lookahead) {
  const auto bits =
      std::clamp<unsigned>(std::bit_width(stored.rows * kHintsPerKey - 1), kLeastBits, kMostBits);
  if (bits > bits_) rebuild(stored, bits);
  if (stored.rows > known_) add(stored);
  return with_key_shape(layout_, keys, [&](auto shape) {
    return follow(hints_.data(), hasher(shape, seed_, bits_), layout_, shape, keys, stored.words,
                  ids, storage, lookahead);
  });
}

// The first keys, which are likely the frequent ones, get the first places.
[[gnu::flatten]] std::size_t HintTable::add(const KeyVector& stored) {
  std::size_t collisions = 0;
  with_key_shape(layout_, stored, [&, hints = hints_.data()](auto shape) {
    const auto place_of = hasher(shape, seed_, bits_);
    const std::size_t taken_by_first = place_of(stored.words[0]);
    for (; known_ < stored.rows; ++known_) {
      const std::size_t place = place_of(stored.words[known_]);
      const auto is_free = [&](std::size_t at) { return hints[at] == 0 && at != taken_by_first; };
      std::size_t other = 0;
      while (other < kPlaces && !is_free(place ^ other)) ++other;
      if (other < kPlaces) hints[place ^ other] = static_cast<Hint>(known_);
      collisions += other > 0 ? 1 : 0;
    }
  });
  return collisions;
}

void HintTable::rebuild(const KeyVector& stored, unsigned bits) {
  const std::size_t count = std::size_t{1} << bits;
  if (count > hints_.capacity()) hints_ = {budget_, count};
  bits_ = bits;
  const std::size_t by_chance_and_more = stored.rows * stored.rows * 5 / (8 * count);
  for (std::size_t tries = 1; tries <= kSeeds; ++tries) {
    seed_ = kHintFactors[tries];
    std::fill_n(hints_.data(), count, 0);
    known_ = 1;
    if (add(stored) <= by_chance_and_more) return;
  }
}

}  // namespace keyfold::core
