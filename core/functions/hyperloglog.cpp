#include "core/functions/hyperloglog.hpp"

#include <array>
#include <cmath>
#include <numbers>

namespace keyfold::core::hyperloglog {
namespace {

constexpr double kSize = kRegisters;

/// What the empty registers add to the sum, for each number of used ones.
constexpr auto kEmptyTerms = [] {
  std::array<double, kRegisters + 1> terms{};
  for (std::size_t used = 1; used < terms.size(); ++used) {
    double power = 1 - static_cast<double>(used) / kSize;
    terms[used] = power;
    for (double weight = 1; power > 0x1p-80; weight *= 2) {
      power *= power;
      terms[used] += power * weight;
    }
    terms[used] *= kSize;
  }
  return terms;
}();

}  // namespace

void Estimator::add_all(const std::uint8_t* registers) {
  for (std::size_t i = 0; i < kRegisters; i += sizeof(Word)) {
    for (auto ranks = load<Word>(registers + i); ranks != 0; ranks >>= 8) add(ranks & 0xFF);
  }
}

// Ertl's improved estimator, which needs no table of biases and no switch for small counts. Its
// term for full registers is left out: that matters only near 2^64 values.
std::int64_t Estimator::estimate() const {
  if (used_ == 0) return 0;
  constexpr double kUnit = 1.0 / (Word{1} << kMaxRank);
  const auto low = static_cast<std::int64_t>(sum_);  // Converts far faster, when it is all.
  const double sum = sum_ >> 63 == 0 ? static_cast<double>(low) : static_cast<double>(sum_);
  const double total = sum * kUnit + kEmptyTerms[used_];
  return std::llround(std::min(kSize * kSize / (2 * std::numbers::ln2) / total, 0x1p62));
}

}  // namespace keyfold::core::hyperloglog
