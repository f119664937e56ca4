#include "gpu/grouping/table_sizing.hpp"

#include <algorithm>

namespace keyfold::gpu {
namespace {

/// The share of a hash table's slots that its groups are to fill. A probe then visits under two
/// slots on average, and a forecast may be a quarter too low before the table must grow.
constexpr double kLoad = 0.6;
/// An array may have this many slots for each group. Up to the second number any array will do.
constexpr std::size_t kMostSlotsPerGroup = 4;
constexpr std::size_t kSmallArraySlots = 4096;
/// A sample misses the very ends of its range, so an array is longer by this part at both.
constexpr std::size_t kMarginShare = 64;
/// The slots beside an array, for null and for outliers: a part of its own, and at least a few.
constexpr std::size_t kOutlierShare = 32;
constexpr std::size_t kLeastOutlierSlots = 64;

}  // namespace

Geometry Geometry::hashing(std::size_t groups) {
  return {{}, std::min(static_cast<std::size_t>(groups / kLoad) + 1, kMaxSlots)};
}

std::optional<Geometry> Geometry::array(KeyRange seen, std::size_t groups) {
  if (seen.span == 0 || seen.span > std::max(kMostSlotsPerGroup * groups, kSmallArraySlots)) {
    return {};
  }
  // If the range is too short for the groups to come, their keys most likely ascend.
  const u64 span = groups > seen.span + seen.span / 4 ? groups : seen.span;
  const u64 margin = span / kMarginShare + 1;
  const Geometry geometry{{seen.base - margin, span + 2 * margin},
                          std::max(span / kOutlierShare, kLeastOutlierSlots)};
  return geometry.slots() <= kMaxSlots ? std::optional(geometry) : std::nullopt;
}

}  // namespace keyfold::gpu
