#pragma once

#include <cstdint>

#include "core/keys/key_layout.hpp"
#include "core/lookahead.hpp"
#include "core/memory/budget.hpp"

namespace keyfold::core {

/// The shortcut of a small `GroupTable` whose keys keep coming back: a sparse array that names one
/// likely group for each value of a cheap hash. With no cache miss to hide, one plain loop takes a
/// third of the instructions of a real probe.
///
/// Comparing the key is the only check. An unused hint names group 0, and a key equal to that
/// group's does belong to it. So a poor hash, or a hint that is out of date, only costs time.
class GroupHints {
 public:
  /// Beyond this the hints and their groups leave the L2 cache.
  static constexpr std::size_t kMaxGroups = 16384;

  GroupHints(MemoryBudget& budget, const KeyLayout& layout) : budget_(budget), layout_(layout) {}

  /// Sets `ids[i]` for the keys that their hints find among `stored`, and lists the other rows.
  /// `stored` holds 1 to `kMaxGroups` keys, and has only grown since the last `clear`.
  RowList find(const KeyVector& keys, const KeyVector& stored, GroupId* ids, RowIndex* storage,
               Lookahead* lookahead);
  /// Takes the groups that the rows listed by `find` turned out to have.
  void learn(const KeyVector& keys, RowList rows, const GroupId* ids);
  void clear() { bits_ = 0; }

 private:
  using Hint = std::uint16_t;

  void rebuild(const KeyVector& stored, unsigned bits);

  MemoryBudget& budget_;
  const KeyLayout& layout_;
  Array<Hint> hints_;
  Word seed_ = 1;
  unsigned bits_ = 0;  // log2 of the hints in use; 0 if there are none.
};

}  // namespace keyfold::core
