#include "core/states/binned_sum.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/simd.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {
namespace {

constexpr int kFractionBits = 52;
constexpr int kExponentBias = 1023;
constexpr int kSpecialExponent = 0x7FF;
constexpr int kBinBits = BinnedSum::kBinBits;
constexpr Word kDigitMask = (Word{1} << kBinBits) - 1;
/// Bin 0 starts at 2 to this power. That puts all from 2^-10 to 2^30 in one bin, and leaves two
/// bins below zero's.
constexpr int kLeastPower = -1130;
constexpr unsigned kSpecialBin = 63;
enum Special { kPositive, kNegative, kNan };

int exponent_of(Word bits) { return static_cast<int>(bits >> kFractionBits) & kSpecialExponent; }
int power_of_bin(unsigned bin) { return kLeastPower + static_cast<int>(bin) * kBinBits; }
double two_to(int power) {
  return std::bit_cast<double>(static_cast<Word>(power + kExponentBias) << kFractionBits);
}

int width_of(UInt128 value) {
  const auto high = static_cast<Word>(value >> 64);
  return static_cast<int>(high != 0 ? 64 + std::bit_width(high)
                                    : std::bit_width(static_cast<Word>(value)));
}

/// Shifts bits out, and sets the last if any was set. A later rounding then goes the right way.
UInt128 shift_stickily(UInt128 value, int bits) {
  return value >> bits | UInt128{(value & ((UInt128{1} << bits) - 1)) != 0};
}

/// The double nearest to `magnitude * 2^power`, which is a multiple of the least subnormal.
double to_double(UInt128 magnitude, int power) {
  constexpr int kKeptBits = 63;
  const int dropped = std::max(0, width_of(magnitude) - kKeptBits);
  const auto kept =
      static_cast<double>(static_cast<std::int64_t>(shift_stickily(magnitude, dropped)));
  power += dropped;
  const bool is_normal = power > -kExponentBias && power <= kExponentBias;
  return is_normal ? kept * two_to(power) : std::ldexp(kept, power);
}

[[gnu::noinline]] void add_one(Word* state, Word bits) {
  reinterpret_cast<BinnedSum*>(state)->add(bits);
}

}  // namespace

unsigned BinnedSum::top_of(Word bits) {
  const int exponent = exponent_of(bits);
  if (exponent == kSpecialExponent) return kSpecialBin;
  return static_cast<unsigned>(std::max(exponent, 1) - kExponentBias - kLeastPower) / kBinBits;
}

double BinnedSum::scale_of(unsigned top) {
  constexpr int kSafePower = 800;
  return std::abs(power_of_bin(top)) < kSafePower ? two_to(-power_of_bin(top)) : 0;
}

std::int64_t BinnedSum::carry(unsigned place) const {
  return static_cast<std::int64_t>(head_ << (kBins - 1 - place) * kCarryBits) >>
         (kWordBits - kCarryBits);
}

void BinnedSum::add_carry(unsigned place, std::int64_t times) {
  const unsigned shift = kWordBits - (kBins - place) * kCarryBits;
  const Word field = ((Word{1} << kCarryBits) - 1) << shift;
  head_ = (head_ & ~field) | ((head_ + (static_cast<Word>(times) << shift)) & field);
}

void BinnedSum::raise(unsigned top) {
  for (unsigned steps = std::min(top - this->top(), kBins); steps > 0; --steps) {
    sums_ = {0, sums_[0], sums_[1]};
    head_ = (head_ & ~kTopMask) << kCarryBits;
  }
  head_ = (head_ & ~kTopMask) | top;
}

void BinnedSum::add(Word bits) {
  const unsigned own_top = top_of(bits);
  if (own_top > top()) raise(own_top);
  const Word fraction = bits & ((Word{1} << kFractionBits) - 1);
  const bool is_negative = (bits & kSignBit) != 0;
  if (own_top == kSpecialBin) {
    return add_digit(fraction != 0 ? kNan : (is_negative ? kNegative : kPositive), 1);
  }
  const unsigned below = top() - own_top;
  if (below >= kBins) return;

  const int exponent = exponent_of(bits);
  const Word significand = fraction | Word{exponent != 0} << kFractionBits;
  const int power = std::max(exponent, 1) - kExponentBias - kFractionBits;
  const UInt128 digits =
      UInt128{significand} << (power - power_of_bin(own_top - (kBins - 1))) >> below * kBinBits;
  for (unsigned place = 0; place < kBins; ++place) {
    const auto digit =
        static_cast<std::int64_t>(digits >> (kBins - 1 - place) * kBinBits & kDigitMask);
    add_digit(place, is_negative ? -digit : digit);
  }
}

void BinnedSum::merge(BinnedSum other) {
  if (other.top() > top()) raise(other.top());
  if (other.top() < top()) other.raise(top());
  for (unsigned place = 0; place < kBins; ++place) {
    add_digit(place, other.sums_[place]);
    if (other.head_ > kTopMask) add_carry(place, other.carry(place));
  }
}

double BinnedSum::value() const {
  std::array<Int128, kBins> sums{sums_[0], sums_[1], sums_[2]};
  if (head_ > kTopMask) {
    for (unsigned place = 0; place < kBins; ++place) sums[place] += Int128{carry(place)} << 64;
  }
  if (top() == kSpecialBin) {
    constexpr double kInfinity = std::numeric_limits<double>::infinity();
    const bool is_nan = sums[kNan] != 0 || (sums[kPositive] != 0 && sums[kNegative] != 0);
    if (is_nan) return std::numeric_limits<double>::quiet_NaN();
    return sums[kPositive] != 0 ? kInfinity : -kInfinity;
  }

  // The total is `high * 2^80 + low`, and may need more than 128 bits.
  constexpr int kLowBits = 2 * kBinBits;
  constexpr UInt128 kLowMask = (UInt128{1} << kLowBits) - 1;
  const Int128 lower = (sums[1] << kBinBits) + sums[2];
  const Int128 high = sums[0] + (lower >> kLowBits);
  const int dropped = std::max(0, width_of(high < 0 ? -high : high) + kLowBits - 126);
  const auto low = static_cast<Int128>(shift_stickily(lower & kLowMask, dropped));
  const Int128 total = (high << (kLowBits - dropped)) + low;
  const double magnitude =
      to_double(total < 0 ? -total : total, power_of_bin(top()) - kLowBits + dropped);
  return total < 0 ? -magnitude : magnitude;
}

// Nearly all states are at the highest bin of the vector. So the digits for that are made with
// SIMD.
void add_to_binned_sums(const Pass& pass) {
  PerRow<Word> packed;
  Pass contiguous = pass;
  if (pass.source.stride != 1) {
    copy_items(pass.source, 1, pass.rows, packed.data(), 1);
    contiguous.source = {packed.data(), 1};
  }
  const Word* values = contiguous.source.data;
  const unsigned top = BinnedSum::top_of(simd::greatest_exponent(values, pass.rows));
  const double scale = BinnedSum::scale_of(top);
  if (scale == 0) {
    return pass.run<1>([](Word* state, const Word* item, std::size_t) { add_one(state, *item); });
  }

  std::array<std::int64_t, BinnedSum::kBins * kMaxVectorRows> storage;
  simd::split_digits(values, pass.rows, scale, kBinBits, storage.data());
  contiguous.run<1>([top, digits = storage.data()](Word* state, const Word* item, std::size_t row) {
    auto& sum = *reinterpret_cast<BinnedSum*>(state);
    if (sum.top() != top) [[unlikely]] {
      if (sum.top() != 0 || BinnedSum::top_of(*item) != top) return add_one(state, *item);
      sum.start_at(top);
    }
    for (unsigned place = 0; place < BinnedSum::kBins; ++place) {
      sum.add_digit(place, digits[place * kMaxVectorRows + row]);
    }
  });
}

}  // namespace keyfold::core
