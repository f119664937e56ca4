#pragma once

#include <optional>
#include <vector>

#include "core/keys/key_encoder.hpp"
#include "core/lists/list_merger.hpp"
#include "core/partitions/store_writer.hpp"

namespace keyfold::core {

/// Turns the merged groups of a refinement, each a key with one of its values, into items of the
/// whole query's list. For one thread.
class Regrouper {
 public:
  Regrouper(const StateStore& refinement, StateStore& whole);

  /// The distinct values of partial states become no items, but go to `write` at once.
  void add(const GroupVector& pairs, const ListMerger::WriteItems& write);
  void close();

 private:
  KeyVector keys_of(const KeyVector& pairs);
  /// Sets how often each pair's value counts: 0 if it is null, or passed no filter.
  void count_values(const GroupVector& pairs, Word* counts) const;
  void add_items(const KeyVector& keys, Words items, Words counts);
  void add_buckets(const KeyVector& keys, const KeyVector& pairs, Word* counts);
  void tally(const KeyVector& keys, const Word* counts);
  void flush_tallies();
  void pass_on(const KeyVector& keys, const KeyVector& pairs, const Word* counts,
               const ListMerger::WriteItems& write) const;

  const Plan& refinement_;
  const KeyField& value_;
  const bool is_by_key_;  // No key comes in two calls, unless its partition was split.
  const Context& context_;
  KeyEncoder encoder_;
  StoreWriter writer_;
  std::vector<Word> empty_state_;  // If it is up to this refinement to give each key its row.
  StateLayout one_count_;
  std::optional<GroupTable> tallies_;
  std::size_t tallied_ = 0;  // Pairs since the last flush.
  bool tallies_pay_ = true;
};

}  // namespace keyfold::core
