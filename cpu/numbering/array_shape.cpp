#include "cpu/numbering/array_shape.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>

namespace keyfold::cpu {
namespace {

using core::GroupId;
using core::Int128;
using core::Word;

/// A vector of random keys spans all but a few thousandths of their range, and of skewed keys all
/// but a few hundredths.
constexpr double kLeastMargin = 1.0 / 32;
/// Keys that keep rising while old ones still come would have an array copied dozens of times. So
/// the margin doubles with every second growth beyond the cache, up to this.
constexpr double kMostMargin = 0.5;
/// A vector that spans under this share of the array has moved on rather than spread.
constexpr double kSpreadShare = 0.25;

void stretch(KeySpan& span, double below, double above) {
  const auto values = static_cast<double>(span.values());
  // Most keys are never negative.
  const Int128 floor = span.min >= 0 ? 0 : std::numeric_limits<std::int64_t>::min();
  const Int128 ceiling = std::numeric_limits<std::int64_t>::max();
  span.min = std::max(floor, span.min - static_cast<Int128>(below * values));
  span.max = std::min(ceiling, span.max + static_cast<Int128>(above * values));
}

}  // namespace

double slots_of(const ArrayShape& shape) {
  double slots = 1;
  for (const KeySpan& span : shape) {
    slots *= static_cast<double>(span.values() + (span.has_null ? 1 : 0));
  }
  return slots;
}

ArrayShape join(const ArrayShape& a, const ArrayShape& b) {
  ArrayShape both(a.size());
  std::ranges::transform(a, b, both.begin(), [](const KeySpan& x, const KeySpan& y) {
    return KeySpan{std::min(x.min, y.min), std::max(x.max, y.max), x.has_null || y.has_null};
  });
  return both;
}

SlotDecoder::SlotDecoder(const ArrayShape& shape, std::size_t first, core::RowList offsets)
    : shape_(shape), rows_(offsets.size()) {
  for (std::size_t i = 0; i < rows_; ++i) rest_[i] = static_cast<GroupId>(first + offsets[i]);
}

const GroupId* SlotDecoder::next_key() {
  const GroupId divisor = shape_[key_].positions();
  if (++key_ == shape_.size()) return rest_.data();
  // For numbers of 32 bits this product is an exact division, and several times faster.
  const Word reciprocal = ~Word{0} / divisor;
  for (std::size_t i = 0; i < rows_; ++i) {
    const auto quotient =
        static_cast<GroupId>(core::UInt128{reciprocal} * (Word{rest_[i]} + 1) >> 64);
    positions_[i] = rest_[i] - quotient * divisor;
    rest_[i] = quotient;
  }
  return positions_.data();
}

ArrayShape next_shape(const ArrayShape& current, const ArrayShape& needed, double cache_slots,
                      unsigned large_growths) {
  ArrayShape shape = needed;
  if (current.empty()) {
    for (KeySpan& span : shape) stretch(span, kLeastMargin, kLeastMargin);
    return shape;
  }

  shape = join(current, needed);
  const bool slides = slots_of(shape) > std::max(cache_slots, slots_of(needed) / kSpreadShare);
  const double least =
      slides ? kLeastMargin
             : std::min(std::ldexp(kLeastMargin, static_cast<int>(large_growths / 2)), kMostMargin);
  for (std::size_t k = 0; k < shape.size(); ++k) {
    const bool pushes_down = needed[k].min < current[k].min;
    const bool pushes_up = needed[k].max > current[k].max;
    if (!pushes_down && !pushes_up) continue;
    if (slides) shape[k] = {needed[k].min, needed[k].max, shape[k].has_null};
    // A sliding array fills the cache; a growing one doubles until it does.
    const double room = cache_slots / slots_of(shape) - 1;
    const double extra = (slides ? room : std::min(room, 1.0)) / (pushes_down && pushes_up ? 2 : 1);
    const auto margin = [&](bool pushes) {
      return pushes ? std::max(extra, least) : (slides ? kLeastMargin : 0);
    };
    stretch(shape[k], margin(pushes_down), margin(pushes_up));
  }
  return shape;
}

}  // namespace keyfold::cpu
