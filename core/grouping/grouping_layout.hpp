#pragma once

#include <algorithm>
#include <cstddef>

#include "core/keys/key_layout.hpp"
#include "core/states/state_layout.hpp"

namespace keyfold::core {

/// All that a grouping knows of the query.
struct GroupingLayout {
  KeyLayout keys;
  StateLayout states;
  /// True if it helps the next grouping when the groups that differ only in the last key are merged
  /// together.
  bool prefers_prefix_partitions = false;
  /// For one that keeps values: it also keeps the rows that have none, for their keys.
  bool keeps_all_keys = false;
  /// True if the field after the query's keys is the number of a grouping set.
  bool has_set_numbers = false;

  /// A bound on the words of a key with its raw values or with its state.
  std::size_t widest_row_words() const {
    return keys.full_words + std::max(states.input_words(), states.hot_words()) +
           states.cold_words();
  }
  /// The same in bytes, with all that its states may grow by.
  std::size_t most_group_bytes() const {
    return widest_row_words() * sizeof(Word) + states.growth_bytes();
  }
};

}  // namespace keyfold::core
