#include "core/grouping/slots.hpp"

#include <bit>

#include "core/prefetch.hpp"

// Highway compiles the rest of this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/grouping/slots.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace keyfold::core::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using WindowTag = hn::CappedTag<Slot, Slots::kWindow>;

/// Beyond the L2 cache, a slot must be asked for this many rows before it is needed.
constexpr std::size_t kRowsAhead = 16;

/// The first slot in the window with this salt, or with `kOrEmpty` that is empty; else its last.
template <bool kOrEmpty>
HWY_INLINE unsigned find_in(const Slot* window, Slot id_mask, Slot salt) {
  const WindowTag d;
  unsigned found = 1U << (Slots::kWindow - 1);
  for (std::size_t first = 0; first < Slots::kWindow; first += hn::Lanes(d)) {
    const auto lanes = hn::LoadU(d, window + first);
    auto matches = hn::Eq(hn::AndNot(hn::Set(d, id_mask), lanes), hn::Set(d, salt));
    if constexpr (kOrEmpty) matches = hn::Or(matches, hn::Eq(lanes, hn::Zero(d)));
    std::uint8_t bits[8];
    hn::StoreMaskBits(d, matches, bits);
    found |= unsigned{bits[0]} << first;
  }
  return static_cast<unsigned>(std::countr_zero(found));
}

/// Rewrites the whole window, whose address is known long before `place` is. Later loads may have
/// to wait for the address of this store.
HWY_INLINE void set_bits(Slot* window, unsigned place, Slot bits) {
  static constexpr Slot kOnlyPlace[2 * Slots::kWindow] = {0, 0, 0, 0, 0, 0, 0, 0, ~Slot{0}};
  const WindowTag d;
  for (std::size_t first = 0; first < Slots::kWindow; first += hn::Lanes(d)) {
    const auto chosen = hn::LoadU(d, kOnlyPlace + Slots::kWindow - place + first);
    hn::StoreU(hn::OrAnd(hn::LoadU(d, window + first), chosen, hn::Set(d, bits)), d,
               window + first);
  }
}

template <typename RowAt, typename Visit>
HWY_INLINE void for_each_window(Slots slots, const Word* hashes, std::size_t count, RowAt row_at,
                                Visit visit) {
  const auto window_of = [=](std::size_t k) {
    return slots.data + slots.home_of(hashes[row_at(k)]);
  };
  std::size_t k = 0;
  for (; k + kRowsAhead < count; ++k) {
    prefetch(window_of(k + kRowsAhead));
    visit(row_at(k), window_of(k));
  }
  for (; k < count; ++k) visit(row_at(k), window_of(k));
}

HWY_FLATTEN void guess_groups(Slots slots, const Word* hashes, std::size_t rows, GroupId* ids) {
  for_each_window(
      slots, hashes, rows, [](std::size_t k) { return k; },
      [=](std::size_t i, const Slot* window) {
        ids[i] =
            window[find_in<false>(window, slots.id_mask, slots.salt_of(hashes[i]))] & slots.id_mask;
      });
}

HWY_FLATTEN std::size_t claim_slots(Slots slots, const Word* hashes, RowList rows, GroupId next_id,
                                    GroupId* ids, RowIndex* fresh) {
  std::size_t count = 0;
  for_each_window(
      slots, hashes, rows.size(), [=](std::size_t k) { return rows[k]; },
      [&](RowIndex i, Slot* window) {
        const Slot salt = slots.salt_of(hashes[i]);
        const unsigned place = find_in<true>(window, slots.id_mask, salt);
        const Slot found = window[place];
        const Slot is_empty = found == 0 ? 1 : 0;
        const Slot claim = (salt | (next_id + static_cast<GroupId>(count))) & (0 - is_empty);
        set_bits(window, place, claim);
        ids[i] = (found | claim) & slots.id_mask;
        fresh[count] = i;
        count += is_empty;
      });
  return count;
}

HWY_FLATTEN void fill_slots(Slots slots, const Word* hashes, std::size_t count, GroupId first_id) {
  for_each_window(
      slots, hashes, count, [](std::size_t k) { return k; },
      [=](std::size_t i, Slot* window) {
        const Slot slot = slots.salt_of(hashes[i]) | static_cast<Slot>(first_id + i);
        // No slot has a salt of 0, so this finds an empty one.
        const unsigned place = find_in<true>(window, slots.id_mask, 0);
        if (window[place] == 0) [[likely]] {
          return set_bits(window, place, slot);
        }
        Word at = slots.home_of(hashes[i]) + Slots::kWindow;
        while (slots.data[at & slots.id_mask] != 0) ++at;
        slots.data[at & slots.id_mask] = slot;
      });
}

}  // namespace keyfold::core::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace keyfold::core {

HWY_EXPORT(guess_groups);
HWY_EXPORT(claim_slots);
HWY_EXPORT(fill_slots);

void guess_groups(Slots slots, const Word* hashes, std::size_t rows, GroupId* ids) {
  HWY_DYNAMIC_DISPATCH(guess_groups)(slots, hashes, rows, ids);
}

std::size_t claim_slots(Slots slots, const Word* hashes, RowList rows, GroupId next_id,
                        GroupId* ids, RowIndex* fresh) {
  return HWY_DYNAMIC_DISPATCH(claim_slots)(slots, hashes, rows, next_id, ids, fresh);
}

void fill_slots(Slots slots, const Word* hashes, std::size_t count, GroupId first_id) {
  HWY_DYNAMIC_DISPATCH(fill_slots)(slots, hashes, count, first_id);
}

}  // namespace keyfold::core
#endif
