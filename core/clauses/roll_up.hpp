#pragma once

#include <vector>

#include "core/grouping/store_writer.hpp"
#include "core/keys/key_encoder.hpp"
#include "core/pipeline/edge_table.hpp"

namespace keyfold::core {

/// Turns a key of the full width into that of a coarser grouping set. Immutable.
class SetKeys {
 public:
  /// The last field of `keys` is the set's number.
  SetKeys(const KeyLayout& keys, const SetLattice& sets);

  void write(std::size_t set, const Word* key, Word* out) const {
    const Word* kept = &masks_[2 * set * words_];
    for (std::size_t w = 0; w < words_; ++w) out[w] = (key[w] & kept[w]) | kept[words_ + w];
  }

 private:
  const std::size_t words_;
  std::vector<Word> masks_;  // For each set, the bits that it keeps and then those that it adds.
};

/// Merges the states of one level's groups into those of their sets' children. For one thread.
class RollUp {
 public:
  /// `source` is the context of the groups to come. All three outlive it.
  RollUp(const Context& source, StateStore& target, const SetKeys& keys);

  /// Takes a vector of groups.
  void add(const GroupVector& groups);
  void close();

 private:
  /// The keys in the target's layout.
  Words widen(const KeyVector& keys);
  /// Passes on the first `count` of `rows_`.
  void write(std::size_t count, const GroupVector& source);

  const Context& source_;
  const Context& target_;
  const SetKeys& set_keys_;
  const std::size_t stride_;
  const std::vector<std::size_t> strings_;  // The offsets of a row's cells.
  KeyEncoder encoder_;
  Array<Word> rows_;  // A vector of keys, each with its hot and cold words.
  StoreWriter writer_;
  EdgeTable table_;
};

}  // namespace keyfold::core
