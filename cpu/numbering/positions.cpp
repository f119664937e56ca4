#include "cpu/numbering/positions.hpp"

#include <algorithm>
#include <cstdint>

// Highway compiles the rest of this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/numbering/positions.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace keyfold::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using core::GroupId;
using core::Word;
using SlotTag = hn::CappedTag<GroupId, kBlockRows>;

/// The slots that the row's position and those after it, up to the end of a block, are added to.
HWY_INLINE const GroupId* base_of(const Positions& to, std::size_t row) {
  return to.first != nullptr ? &(*to.first)[row % kBlockRows] : to.slots + row;
}

bool add_words(const Positions to, const Word* values) {
  const Word last = to.axis.count - 1;
  Word signs = 0;  // A position is on the axis if neither it nor the last minus it is negative.
  std::size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
  const SlotTag narrow;
  const hn::Repartition<Word, SlotTag> d;
  const auto min = hn::Set(d, to.axis.min);
  auto lane_signs = hn::Zero(d);
  for (; i + kBlockRows <= to.rows; i += kBlockRows) {
    const GroupId* base = base_of(to, i);
    for (std::size_t k = 0; k < kBlockRows; k += hn::Lanes(narrow)) {
      const auto low = hn::Sub(hn::LoadU(d, values + i + k), min);
      const auto high = hn::Sub(hn::LoadU(d, values + i + k + hn::Lanes(d)), min);
      const auto room = hn::Or(hn::Sub(hn::Set(d, last), low), hn::Sub(hn::Set(d, last), high));
      lane_signs = hn::Or(lane_signs, hn::Or(hn::Or(low, high), room));
      const auto position =
          hn::ConcatEven(narrow, hn::BitCast(narrow, high), hn::BitCast(narrow, low));
      const auto offset = hn::Mul(position, hn::Set(narrow, to.axis.step));
      hn::StoreU(hn::Add(hn::LoadU(narrow, base + k), offset), narrow, to.slots + i + k);
    }
  }
  signs = hn::GetLane(hn::MaxOfLanes(d, lane_signs));
#endif
  for (; i < to.rows; ++i) {
    const Word position = values[i] - to.axis.min;
    signs |= position | (last - position);
    to.slots[i] = *base_of(to, i) + static_cast<GroupId>(position) * to.axis.step;
  }
  return (signs & core::kSignBit) == 0;
}

template <typename T>
HWY_INLINE hn::Vec<SlotTag> load_extended(const T* values) {
  const auto lanes = hn::LoadU(hn::Rebind<T, SlotTag>(), values);
  if constexpr (sizeof(T) == sizeof(GroupId)) {
    return lanes;
  } else {
    return hn::BitCast(SlotTag(), hn::PromoteTo(hn::RebindToSigned<SlotTag>(), lanes));
  }
}

/// Returns the greatest distance from `least`. All of it wraps at 32 bits.
template <typename T>
GroupId add_narrow_as(const Positions to, const std::byte* data, GroupId least) {
  const auto* values = reinterpret_cast<const T*>(data);
  const auto min = static_cast<GroupId>(to.axis.min);
  const SlotTag d;
  auto lane_greatest = hn::Zero(d);
  std::size_t i = 0;
  for (; i + kBlockRows <= to.rows; i += kBlockRows) {
    const GroupId* base = base_of(to, i);
    for (std::size_t k = 0; k < kBlockRows; k += hn::Lanes(d)) {
      const auto value = load_extended(values + i + k);
      lane_greatest = hn::Max(lane_greatest, hn::Sub(value, hn::Set(d, least)));
      const auto offset = hn::Mul(hn::Sub(value, hn::Set(d, min)), hn::Set(d, to.axis.step));
      hn::StoreU(hn::Add(hn::LoadU(d, base + k), offset), d, to.slots + i + k);
    }
  }
  GroupId greatest = hn::GetLane(hn::MaxOfLanes(d, lane_greatest));
  for (; i < to.rows; ++i) {
    // NOLINTNEXTLINE(bugprone-signed-char-misuse): int8 is a number here
    const auto value = static_cast<GroupId>(values[i]);
    greatest = std::max(greatest, value - least);
    to.slots[i] = *base_of(to, i) + (value - min) * to.axis.step;
  }
  return greatest;
}

bool add_narrow(const Positions& to, const NarrowIntegers& values) {
  const auto min = static_cast<std::int64_t>(to.axis.min);
  const auto max = static_cast<std::int64_t>(to.axis.min + to.axis.count - 1);
  const std::int64_t least = std::max(min, values.allowed.min);
  const std::int64_t greatest = std::min(max, values.allowed.max);
  if (least > greatest) return false;
  auto* add = add_narrow_as<GroupId>;
  if (values.width == 1) {
    add = values.is_signed ? add_narrow_as<std::int8_t> : add_narrow_as<std::uint8_t>;
  } else if (values.width == 2) {
    add = values.is_signed ? add_narrow_as<std::int16_t> : add_narrow_as<std::uint16_t>;
  }
  return add(to, values.data, static_cast<GroupId>(least)) <= greatest - least;
}

}  // namespace keyfold::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace keyfold::cpu {

HWY_EXPORT(add_words);
HWY_EXPORT(add_narrow);

bool Positions::add(const core::Word* values) const {
  return HWY_DYNAMIC_DISPATCH(add_words)(*this, values);
}

bool Positions::add(const NarrowIntegers& values) const {
  return HWY_DYNAMIC_DISPATCH(add_narrow)(*this, values);
}

}  // namespace keyfold::cpu
#endif
