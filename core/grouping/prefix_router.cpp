#include "core/grouping/prefix_router.hpp"

#include <algorithm>

#include "core/grouping/key_estimate.hpp"
#include "core/keys/key_hash.hpp"
#include "core/keys/key_shape.hpp"

namespace keyfold::core {
namespace {

/// Of a full vector, at most one pair in this many repeats a key from about 30,000 keys on. The
/// counts of fewer stay in the cache anyway.
constexpr std::size_t kPairsPerRepeat = 64;

}  // namespace

PrefixRouter::PrefixRouter(const Context& context)
    : context_(context), prefix_bits_(context.keys().full_words, ~Word{0}) {
  const KeyField& value = context.keys().fields.back();
  auto* bytes = reinterpret_cast<std::byte*>(prefix_bits_.data());
  std::fill_n(bytes + value.offset, value.width, std::byte{0});
}

// The last key's null bit stays in. That only sends the pairs that have it to another partition.
void PrefixRouter::hash_prefixes(const KeyVector& pairs, Word* out) const {
  const std::size_t string_words = context_.keys().strings * string_cell::kWords;
  const KeyHash& hash = KeyHash::of_process();
  std::fill_n(out, pairs.rows, 0);
  for (std::size_t w = 0; w < pairs.width; w += 2) {
    const std::size_t next = w + 1 < pairs.width ? 1 : 0;
    const Word bits = prefix_bits_[w];
    const Word next_bits = next != 0 ? prefix_bits_[w + 1] : 0;
    const bool may_point = pairs.long_strings && w < string_words;
    for (std::size_t i = 0; i < pairs.rows; ++i) {
      const Word* word = pairs.words[i] + w;
      const Word first = may_point ? PointingKeys::unless_pointer(word) : *word;
      out[i] ^= hash.term(first & bits, word[next] & next_bits, w);
    }
  }
  const Word mask = context_.tuning().hash_mask;
  for (std::size_t i = 0; i < pairs.rows; ++i) out[i] = hash.finish(out[i], pairs.width) & mask;
}

const Word* PrefixRouter::route(const KeyVector& pairs, const Word* hashes, Word* storage) {
  if (Choice open = Choice::open; choice_ == open) {
    hash_prefixes(pairs, storage);
    const std::size_t repeats = pairs.rows - count_distinct_words({storage, pairs.rows});
    const bool has_many_prefixes =
        2 * pairs.rows > context_.tuning().vector_rows && repeats * kPairsPerRepeat < pairs.rows;
    choice_.compare_exchange_strong(open, has_many_prefixes ? Choice::by_prefix : Choice::by_pair);
  }
  if (!is_by_prefix()) return hashes;
  hash_prefixes(pairs, storage);
  return storage;
}

}  // namespace keyfold::core
