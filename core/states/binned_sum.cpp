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
constexpr std::size_t kPieceRows = Lookahead::kRowsPerStep;
enum Special { kPositive, kNegative, kNan };

int exponent_of(Word bits) { return static_cast<int>(bits >> kFractionBits) & kSpecialExponent; }
int power_of_bin(unsigned bin) { return kLeastPower + static_cast<int>(bin) * kBinBits; }
double two_to(int power) {
  return std::bit_cast<double>(static_cast<Word>(power + kExponentBias) << kFractionBits);
}

/// The double nearest to `total * 2^power`, which is a multiple of the least subnormal. `total` has
/// at most 126 bits.
double to_double(Int128 total, int power) {
  // The top 62 bits or so, with the last set if any after it is. That rounds as the whole would.
  const auto high = static_cast<std::int64_t>(total >> 64);
  const auto low = static_cast<Word>(total);
  const int dropped = static_cast<int>(std::bit_width(static_cast<Word>(high ^ (high >> 63)))) + 1;
  auto kept = static_cast<std::int64_t>(static_cast<Word>(high) << (64 - dropped) | low >> dropped);
  kept |= low << (64 - dropped) != 0 ? 1 : 0;
  if (high == static_cast<std::int64_t>(low) >> 63) {  // It has only one word.
    kept = static_cast<std::int64_t>(low);
  } else {
    power += dropped;
  }
  const bool is_normal = power > -kExponentBias && power <= kExponentBias;
  return is_normal ? static_cast<double>(kept) * two_to(power)
                   : std::ldexp(static_cast<double>(kept), power);
}

[[gnu::noinline]] void add_one(Word* state, Word bits) {
  reinterpret_cast<BinnedSum*>(state)->add(bits);
}

/// Adds each value by its digits from bin `top` down, if its state is at that bin.
void add_digits(const Pass& pass, unsigned top, const std::int64_t* digits) {
  pass.run([=](Word* state, const Word* item, std::size_t row) {
    auto& sum = *reinterpret_cast<BinnedSum*>(state);
    if (sum.top() != top) [[unlikely]] {
      if (sum.top() != 0 || BinnedSum::top_of(*item) != top) return add_one(state, *item);
      sum.start_at(top);
    }
    for (unsigned place = 0; place < BinnedSum::kBins; ++place) {
      sum.add_digit(place, digits[place * simd::kDigitStride + row]);
    }
  });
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
  constexpr int kLowBits = 2 * kBinBits;
  constexpr int kRoomBits = 125 - kLowBits;
  const int power = power_of_bin(top()) - kLowBits;
  if (head_ < kSpecialBin && (sums_[0] >> kRoomBits) == (sums_[0] >> 63)) [[likely]] {
    return to_double((Int128{sums_[0]} << kLowBits) + (Int128{sums_[1]} << kBinBits) + sums_[2],
                     power);
  }

  std::array<Int128, kBins> sums{};
  for (unsigned place = 0; place < kBins; ++place)
    sums[place] = sums_[place] + (Int128{carry(place)} << 64);
  if (top() == kSpecialBin) {
    constexpr double kInfinity = std::numeric_limits<double>::infinity();
    const bool is_nan = sums[kNan] != 0 || (sums[kPositive] != 0 && sums[kNegative] != 0);
    if (is_nan) return std::numeric_limits<double>::quiet_NaN();
    return sums[kPositive] != 0 ? kInfinity : -kInfinity;
  }
  // The total may have too many bits. Those that are dropped set the last, as in `to_double`.
  const Int128 lower = (sums[1] << kBinBits) + sums[2];
  const Int128 high = sums[0] + (lower >> kLowBits);
  Int128 low = lower & ((Int128{1} << kLowBits) - 1);
  int dropped = 0;
  for (; (high >> (kRoomBits + dropped)) != (high >> 127); ++dropped) low = low >> 1 | (low & 1);
  return to_double((high << (kLowBits - dropped)) + low, power + dropped);
}

// Nearly all states are at the highest bin of the vector. So the digits for that are made with
// SIMD.
void add_to_binned_sums(const Pass& pass) {
  PerRow<Word> packed;
  if (pass.source.stride != 1) copy_items(pass.source, 1, pass.rows, packed.data(), 1);
  const Word* values = pass.source.stride == 1 ? pass.source.data : packed.data();
  const unsigned top = BinnedSum::top_of(simd::greatest_exponent(values, pass.rows));
  const double scale = BinnedSum::scale_of(top);
  if (scale == 0) {
    return pass.run<1>([](Word* state, const Word* item, std::size_t) { add_one(state, *item); });
  }

  // In pieces, so that the digits leave the states in the L1 cache. A mask starts at row 0.
  const std::size_t piece =
      pass.mask == nullptr && !pass.table.is_uncached ? kPieceRows : pass.rows;
  alignas(kCacheLine) std::array<std::int64_t, BinnedSum::kBins * simd::kDigitStride> digits;
  for (std::size_t first = 0; first < pass.rows; first += piece) {
    Pass part = pass;
    part.ids += first;
    part.rows = std::min(piece, pass.rows - first);
    part.source = {values + first, 1};
    simd::split_digits(values + first, part.rows, scale, kBinBits, digits.data());
    add_digits(part, top, digits.data());
  }
}

}  // namespace keyfold::core
