// The slots of a `GroupTable`, and the loops that probe a window of them with one SIMD comparison.
#pragma once

#include <cstdint>

#include "core/word.hpp"

namespace keyfold::core {

/// 0 if empty. Otherwise a *salt* of hash bits, with the top bit set, above a group id.
using Slot = std::uint32_t;

/// A power of two of slots, and at least a window of them, probed linearly.
struct Slots {
  static constexpr std::size_t kWindow = 8;

  Slot* data = nullptr;
  /// The bits of a slot that are the id. Also the number of slots less one.
  Slot id_mask = 0;

  /// Where probing starts: at the start of a window, so that a probe touches one cache line.
  std::size_t home_of(Word hash) const { return hash & (id_mask & ~Slot{kWindow - 1}); }
  Slot salt_of(Word hash) const { return (static_cast<Slot>(hash) & ~id_mask) | 0x8000'0000; }
};

/// Sets `ids[i]` to the first group in its window that has its salt, or else to any group.
void guess_groups(Slots slots, const Word* hashes, std::size_t rows, GroupId* ids);

/// Sets `ids[i]`, for each of `rows`, to the first group in its window that has its salt. If an
/// empty slot comes first, that gets the next id from `next_id` on, and the row is listed in
/// `fresh`. If there is neither, the id is any group's. Returns the number of fresh rows.
std::size_t claim_slots(Slots slots, const Word* hashes, RowList rows, GroupId next_id,
                        GroupId* ids, RowIndex* fresh);

/// Gives a slot each to `count` groups that have none, whose ids go on from `first_id`.
void fill_slots(Slots slots, const Word* hashes, std::size_t count, GroupId first_id);

}  // namespace keyfold::core
