#pragma once

#include <atomic>
#include <vector>

#include "core/grouping/context.hpp"
#include "core/keys/key_layout.hpp"

namespace keyfold::core {

/// Chooses the partitions of a grouping by pairs: a *prefix* of keys, and one last key.
///
/// If the first pairs show many prefixes, all are partitioned by the prefix alone. A prefix's pairs
/// are then merged together, and counted in the cache. Otherwise the last key counts too, as it
/// always does when a partition is partitioned further. So no prefix has too many. Thread-safe.
class PrefixRouter {
 public:
  explicit PrefixRouter(const Context& context);

  /// What to partition these by: `hashes`, or `storage`.
  const Word* route(const KeyVector& pairs, const Word* hashes, Word* storage);
  bool is_by_prefix() const { return choice_ == Choice::by_prefix; }

 private:
  enum class Choice { open, by_prefix, by_pair };

  void hash_prefixes(const KeyVector& pairs, Word* out) const;

  const Context& context_;
  std::vector<Word>
      prefix_bits_;  // Of each word of a pair, those that are the prefix's and no pointer.
  std::atomic<Choice> choice_ = Choice::open;
};

}  // namespace keyfold::core
