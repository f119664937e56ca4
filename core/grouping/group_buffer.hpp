#pragma once

#include <optional>

#include "core/grouping/context.hpp"
#include "core/grouping/group_vector.hpp"

namespace keyfold::core {

/// Gathers vectors of groups until they are worth an output batch. It copies no string. For one
/// thread.
class GroupBuffer {
 public:
  /// `use` gets the groups at each flush. It is never given more than `most` between two of them.
  GroupBuffer(const Context& context, UseGroups use, std::size_t most = ~std::size_t{0});

  /// Adds the keys `key_rows` with the states `state_rows`, which are as many. It flushes first if
  /// there is no room.
  void add(const KeyVector& keys, RowList key_rows, const StateVector& states, RowList state_rows);
  /// Adds all of `groups`, but copies only the keys. The states must follow those of the last call,
  /// and stay until the next flush. No other kind of call may come before that.
  void add_in_place(const GroupVector& groups);
  void flush();

 private:
  /// Returns the place of the first.
  GroupId add_keys(const KeyVector& keys, RowList rows);

  const UseGroups use_;
  MemoryBudget& budget_;
  const KeyLayout& layout_;
  const std::size_t hot_words_;
  const std::size_t cold_words_;
  const std::size_t capacity_;
  Array<Word> key_words_;
  Array<Word> hot_;
  ColdWords cold_;
  KeyVector keys_;
  std::optional<StateVector> in_place_;
};

}  // namespace keyfold::core
