#pragma once

#include <optional>

#include "core/grouping/context.hpp"
#include "core/grouping/group_vector.hpp"

namespace keyfold::cpu {

/// Gathers vectors of groups until they are worth an output batch. It copies no string. For one
/// thread.
class GroupBuffer {
 public:
  /// `use` gets the groups at each flush. It is never given more than `most` between two of them.
  GroupBuffer(const core::Context& context, core::UseGroups use,
              std::size_t most = ~std::size_t{0});

  /// Adds the keys `key_rows` with the states `state_rows`, which are as many. It flushes first if
  /// there is no room.
  void add(const core::KeyVector& keys, core::RowList key_rows, const core::StateVector& states,
           core::RowList state_rows);
  /// Adds all of `groups`, but copies only the keys. The states must follow those of the last call,
  /// and stay until the next flush. No other kind of call may come before that.
  void add_in_place(const core::GroupVector& groups);
  void flush();

 private:
  /// Returns the place of the first.
  core::GroupId add_keys(const core::KeyVector& keys, core::RowList rows);

  const core::UseGroups use_;
  core::MemoryBudget& budget_;
  const core::KeyLayout& layout_;
  const std::size_t hot_words_;
  const std::size_t cold_words_;
  const std::size_t capacity_;
  core::Array<core::Word> key_words_;
  core::Array<core::Word> hot_;
  core::ColdWords cold_;
  core::KeyVector keys_;
  std::optional<core::StateVector> in_place_;
};

}  // namespace keyfold::cpu
