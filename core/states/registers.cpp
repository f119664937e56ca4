#include "core/states/registers.hpp"

#include <cmath>
#include <numbers>

namespace keyfold::core {

// Ertl's improved estimator, which needs no table of biases and no switch for small counts. Its
// term for full registers is left out: that matters only near 2^64 values.
std::int64_t Registers::estimate() const {
  UInt128 sum = 0;  // Of 2^-rank, in units of the least.
  constexpr unsigned kMaxRank = kRankBits + 1;
  std::size_t used = 0;
  for (std::size_t i = 0; i < kCount; i += sizeof(Word)) {
    for (auto ranks = load<Word>(&ranks_[i]); ranks != 0; ranks >>= 8) {
      const unsigned rank = std::min<unsigned>(ranks & 0xFF, kMaxRank);
      sum += rank == 0 ? 0 : Word{1} << (kMaxRank - rank);
      used += rank == 0 ? 0 : 1;
    }
  }
  if (used == 0) return 0;

  constexpr double kSize = kCount;
  double power = 1 - static_cast<double>(used) / kSize;
  double empty_term = power;
  for (double weight = 1; power > 0x1p-80; weight *= 2) {
    power *= power;
    empty_term += power * weight;
  }
  const double total =
      std::ldexp(static_cast<double>(sum), -static_cast<int>(kMaxRank)) + kSize * empty_term;
  return std::llround(std::min(kSize * kSize / (2 * std::numbers::ln2) / total, 0x1p62));
}

}  // namespace keyfold::core
