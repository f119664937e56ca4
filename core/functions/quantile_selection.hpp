// The quantiles of one group's values.
#pragma once

#include <span>

#include "core/grouping/context.hpp"
#include "core/keys/canonical_real.hpp"
#include "core/states/ordered_real.hpp"

namespace keyfold::core {

/// A value of a rounded list: an `ordered_real`, with how often it occurs in place of the bits that
/// were rounded away. Together they are a DDSketch whose buckets are linear within each power of 2.
struct Bucket {
  static constexpr Word kMaxCount = kRoundedAway;

  static Word make(Word rounded_bits, Word count) {
    return (to_ordered(rounded_bits) & ~kMaxCount) | count;
  }
  static Word count(Word item) { return item & kMaxCount; }
  static double value(Word item) {
    return from_ordered((item & kSignBit) != 0 ? item & ~kMaxCount : item | kMaxCount);
  }
};

/// The value of that rank among one word or more, which it reorders. They sort as `value ^ flip`.
Word select_word(std::span<Word> values, std::size_t rank, Word flip, const Context& context);

/// A share as the user wrote it: the shortest decimal that reads as the double, to 18 places. So
/// 0.55 of 100 values are 55, and not a little more.
struct DecimalShare {
  static constexpr Word kWhole = 1'000'000'000'000'000'000;

  explicit DecimalShare(double share);

  Word parts;  ///< Of `kWhole`.
};

/// The same for a quantile of signed integers times `factor`. A half is rounded up.
Int128 quantile_of_integers(std::span<Word> values, DecimalShare share, Int128 factor,
                            const Context& context);

/// Of one `ordered_real` or more, which it reorders.
double quantile_of_values(std::span<Word> values, double fraction, const Context& context);

/// Of one bucket or more, which it sorts.
double quantile_of_buckets(std::span<Word> buckets, double fraction);

}  // namespace keyfold::core
