#pragma once

#include <atomic>
#include <vector>

#include "core/context.hpp"
#include "core/keys/key_layout.hpp"

namespace keyfold::core {

/// Chooses the partitions of a refinement's pairs of key and value.
///
/// If the first pairs show many keys, all are partitioned by the key alone. A key's values are then
/// merged together, and counted in the cache. Otherwise the value counts too, as it always does
/// when a partition is partitioned further. So no key has too many. Thread-safe.
class PairRouter {
 public:
  explicit PairRouter(const Context& context);

  /// What to partition these by: `hashes`, or `storage`.
  const Word* route(const KeyVector& pairs, const Word* hashes, Word* storage);
  bool is_by_key() const { return choice_ == Choice::by_key; }

 private:
  enum class Choice { open, by_key, by_pair };

  void hash_without_values(const KeyVector& pairs, Word* out) const;

  const Context& context_;
  std::vector<Word> key_bits_;  // Of each word of a pair, those that are the key's and no pointer.
  std::atomic<Choice> choice_ = Choice::open;
};

}  // namespace keyfold::core
