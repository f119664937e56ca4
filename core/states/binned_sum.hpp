#pragma once

#include <array>
#include <cstdint>

#include "core/word.hpp"

namespace keyfold::core {

struct Pass;

/// A sum of doubles that no order of its terms can change, after Demmel and Nguyen and after
/// Müller et al., "Reproducible Floating-Point Aggregation in RDBMSs" (ICDE 2018).
///
/// A fixed grid cuts the range of doubles into *bins* of 40 bits. A value's *digit* in a bin is its
/// bits there, with its sign. The state sums the digits of three bins as integers: the highest that
/// any value reaches, and the two below. No carry passes from bin to bin, so dropping one loses the
/// same whenever it happens: under 2^-80 of the largest value, for each value.
///
/// Infinities and NaN reach a bin above all others, whose three sums count each kind.
/// gpu/kernels/terms.cl makes the same digits.
class BinnedSum {
 public:
  static constexpr unsigned kBins = 3;
  static constexpr unsigned kBinBits = 40;
  /// The terms up to which a sum and its carry cannot wrap.
  static constexpr Word kMaxTerms = (Word{1} << 41) - 1;

  /// The highest bin of the double with these bits.
  static unsigned top_of(Word bits);
  /// What to multiply a value by to have its digit in bin `top` before the point. 0 for a bin that
  /// is so near an end of the range that this might round.
  static double scale_of(unsigned top);

  unsigned top() const { return head_ & kTopMask; }
  /// For an empty sum, before the digits of its first value.
  void start_at(unsigned top) { head_ = top; }
  /// Adds a digit of the bin that is `place` below `top()`.
  void add_digit(unsigned place, std::int64_t digit) {
    if (__builtin_add_overflow(sums_[place], digit, &sums_[place])) [[unlikely]] {
      add_carry(place, digit < 0 ? -1 : 1);
    }
  }
  /// Counts that a sum has wrapped upwards so often.
  [[gnu::noinline]] void add_carry(unsigned place, std::int64_t times);
  void add(Word bits);
  void merge(BinnedSum other);

  /// The nearest double.
  double value() const;

 private:
  static constexpr Word kTopMask = 0x7F;
  static constexpr unsigned kCarryBits = 19;

  void raise(unsigned top);
  std::int64_t carry(unsigned place) const;

  Word head_ = 0;  // From its high end: each sum's carry, the lowest bin's first, then `top()`.
  std::array<std::int64_t, kBins> sums_{};  // The highest bin's first.
};

/// Adds a pass's doubles to states of this type.
void add_to_binned_sums(const Pass& pass);

}  // namespace keyfold::core
