#pragma once

#include <cstddef>
#include <cstdint>

#include "core/keys/key_layout.hpp"
#include "core/lookahead.hpp"
#include "core/memory/budget.hpp"

namespace keyfold::core {

/// The shortcut for few keys that keep coming back: a sparse array that names a likely key for each
/// value of a cheap hash. With no cache miss to hide, one plain loop takes a third of the
/// instructions of a real probe. Small `GroupTable`s use it, and so do the codes of strings.
///
/// Comparing the key is the only check. An unused hint names key 0, and a key equal to that one
/// does have its id. So a poor hash only costs time. For one thread.
class HintTable {
 public:
  /// Beyond this the hints and their keys leave the L2 cache.
  static constexpr std::size_t kMaxKeys = 16384;

  HintTable(MemoryBudget& budget, const KeyLayout& layout) : budget_(budget), layout_(layout) {}

  /// Sets `ids[i]` for the keys that their hints find among `stored`, and lists the other rows.
  /// `stored` holds 1 to `kMaxKeys` keys, and has only grown since the last `clear`.
  RowList find(const KeyVector& keys, const KeyVector& stored, GroupId* ids, RowIndex* storage,
               Lookahead* lookahead);
  void clear() { bits_ = 0; }

 private:
  using Hint = std::uint16_t;

  /// Gives hints to the keys that are new in `stored`. Returns how many did not get their first
  /// place.
  std::size_t add(const KeyVector& stored);
  void rebuild(const KeyVector& stored, unsigned bits);

  MemoryBudget& budget_;
  const KeyLayout& layout_;
  Array<Hint> hints_;
  Word seed_ = 1;
  unsigned bits_ = 0;      // log2 of the hints in use; 0 if there are none.
  std::size_t known_ = 0;  // The keys that have been added.
};

}  // namespace keyfold::core
