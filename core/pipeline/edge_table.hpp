#pragma once

#include <optional>
#include <utility>

#include "core/grouping/group_table.hpp"

namespace keyfold::core {

/// A table in which an edge merges what it has for the same key, before that goes to a store. It
/// gives up if keys repeat too little. For one thread.
class EdgeTable {
 public:
  /// `flush` gets its groups when it is full. `states` outlives it.
  EdgeTable(const Context& target, const StateLayout& states, UseGroups flush)
      : target_(target), states_(states), flush_(std::move(flush)) {}

  /// Calls `update(group ids, states)` for a vector of keys, or returns false if it has given up.
  template <typename Update>
  bool add(const KeyVector& keys, const Update& update) {
    if (!pays_) return false;
    if (!table_ || table_->key_words() != keys.width) {
      flush();
      table_.emplace(target_, target_.keys(), states_, keys.width);
    }
    PerRow<GroupId> ids;
    table_->find_or_insert(keys, ids.data());
    update(ids.data(), table_->states());
    rows_ += keys.rows;
    if (table_->bytes() <= target_.tuning().large_table_bytes / kTableShare) return true;
    pays_ = rows_ >= kMinRowsPerKey * table_->size();
    flush();
    return true;
  }

  void flush() {
    if (!table_) return;
    flush_(table_->groups());
    table_->clear();
    rows_ = 0;
  }

 private:
  /// Rows for each key of a full table, below which the table saves less than it costs.
  static constexpr std::size_t kMinRowsPerKey = 3;
  /// It takes this part of a large table. More keys are faster to partition.
  static constexpr std::size_t kTableShare = 3;

  const Context& target_;
  const StateLayout& states_;
  const UseGroups flush_;
  std::optional<GroupTable> table_;
  std::size_t rows_ = 0;  // Since the last flush.
  bool pays_ = true;
};

}  // namespace keyfold::core
