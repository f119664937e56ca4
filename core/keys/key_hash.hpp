#pragma once

#include <array>
#include <span>

#include "core/keys/fold.hpp"
#include "core/keys/key_layout.hpp"
#include "core/lookahead.hpp"

namespace keyfold::core {

/// The hash of keys. It depends on a secret, so that no input collides by design or by its pattern.
///
/// A key's words are taken in pairs. Each is XORed with a secret word of its place, and the two are
/// multiplied. The hash is the stirred XOR of those terms, which do not wait for each other. A sum
/// would stir badly, since the multiplication distributes over it. Pairs of zeros cancel in the
/// end, so a key's width does not change its hash.
///
/// Partitions use the high 32 bits and tables the low 32. They must not overlap: results come out
/// partition by partition, and are often grouped again. No hash is stored beyond the process.
class KeyHash {
 public:
  /// The size of XXH3's own secret.
  static constexpr std::size_t kOtherSecretWords = 24;

  explicit KeyHash(Word seed);
  /// Has a random seed. Only tests assign to it, while no aggregation exists.
  static KeyHash& of_process();

  /// For the words at `place`, which is even, and after it.
  Word term(Word first, Word second, std::size_t place) const {
    return fold_product(first ^ secret_[place], second ^ secret_[place + 1]);
  }
  /// The hash of a key of `width` words, from the XOR of its terms.
  Word finish(Word terms, std::size_t width) const {
    return stir(width <= 2 ? terms : terms ^ terms_of_zeros_[(width - 1) / 2]);
  }

  Word operator()(const Word* key, const auto& shape) const {
    const auto term_of = [this](Word a, Word b, std::size_t place) { return term(a, b, place); };
    return finish(shape.combine_pairs(key, term_of), shape.words());
  }

  /// For the hash of long strings, and for a device's own hash.
  std::span<const Word> other_secret() const { return other_secret_; }

 private:
  static constexpr std::size_t kMaxPairs = ceil_div(KeyLayout::kMaxWords, 2);

  std::array<Word, 2 * kMaxPairs> secret_;
  std::array<Word, kMaxPairs> terms_of_zeros_;  // Their XOR from the second pair up to each.
  std::array<Word, kOtherSecretWords> other_secret_;
};

/// Hashes each key, and keeps the bits in `mask`.
void hash_keys(const KeyLayout& layout, const KeyVector& keys, Word mask, Word* hashes,
               Lookahead* lookahead = nullptr);
/// The same for some of them, with all bits.
void hash_keys(const KeyLayout& layout, const KeyVector& keys, RowList rows, Word* hashes);

}  // namespace keyfold::core
