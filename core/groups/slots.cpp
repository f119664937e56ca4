#include "core/groups/slots.hpp"

#include <bit>

// Highway compiles the rest of this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/groups/slots.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace keyfold::core::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// Slots beyond this many outgrow the L1 cache, and are fetched ahead.
constexpr Slot kCachedSlots = 8192;
constexpr std::size_t kRowsAhead = 16;

/// The first slot in the window with this salt, or with `kOrEmpty` that is empty; else its last.
template <bool kOrEmpty>
HWY_INLINE Slot* find_in_window(Slots slots, Word hash, Slot salt) {
  const hn::CappedTag<Slot, Slots::kWindow> d;
  Slot* window = slots.data + (hash & slots.id_mask);
  unsigned found = 1U << (Slots::kWindow - 1);
  for (std::size_t first = 0; first < Slots::kWindow; first += hn::Lanes(d)) {
    const auto lanes = hn::LoadU(d, window + first);
    auto matches = hn::Eq(hn::AndNot(hn::Set(d, slots.id_mask), lanes), hn::Set(d, salt));
    if constexpr (kOrEmpty) matches = hn::Or(matches, hn::Eq(lanes, hn::Zero(d)));
    std::uint8_t bits[8];
    hn::StoreMaskBits(d, matches, bits);
    found |= unsigned{bits[0]} << first;
  }
  return window + std::countr_zero(found);
}

void guess_groups(Slots slots, const Word* hashes, std::size_t rows, GroupId* ids) {
  for (std::size_t i = 0; i < rows; ++i) {
    if (i + kRowsAhead < rows)
      __builtin_prefetch(slots.data + (hashes[i + kRowsAhead] & slots.id_mask));
    ids[i] = *find_in_window<false>(slots, hashes[i], slots.salt_of(hashes[i])) & slots.id_mask;
  }
}

std::size_t claim_slots(Slots slots, const Word* hashes, RowList rows, GroupId next_id,
                        GroupId* ids, RowIndex* fresh) {
  if (slots.id_mask >= kCachedSlots) {
    for (const RowIndex i : rows) __builtin_prefetch(slots.data + (hashes[i] & slots.id_mask));
  }
  std::size_t count = 0;
  for (const RowIndex i : rows) {
    const Slot salt = slots.salt_of(hashes[i]);
    Slot* slot = find_in_window<true>(slots, hashes[i], salt);
    const Slot is_empty = *slot == 0 ? 1 : 0;
    *slot |= (salt | (next_id + static_cast<GroupId>(count))) & (0 - is_empty);
    ids[i] = *slot & slots.id_mask;
    fresh[count] = i;
    count += is_empty;
  }
  return count;
}

}  // namespace keyfold::core::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace keyfold::core {

HWY_EXPORT(guess_groups);
HWY_EXPORT(claim_slots);

void guess_groups(Slots slots, const Word* hashes, std::size_t rows, GroupId* ids) {
  HWY_DYNAMIC_DISPATCH(guess_groups)(slots, hashes, rows, ids);
}

std::size_t claim_slots(Slots slots, const Word* hashes, RowList rows, GroupId next_id,
                        GroupId* ids, RowIndex* fresh) {
  return HWY_DYNAMIC_DISPATCH(claim_slots)(slots, hashes, rows, next_id, ids, fresh);
}

}  // namespace keyfold::core
#endif
