#include "cpu/numbering/rounded_numbering.hpp"

#include <bit>

#include "core/keys/canonical_real.hpp"
#include "core/simd.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

constexpr unsigned kFractionShift = std::bit_width(kRoundedAway);
constexpr Word kFractions = Word{1} << (52 - kFractionShift);

}  // namespace

[[gnu::noinline]] unsigned RoundedNumbering::add(std::size_t exponent) {
  const std::lock_guard lock(mutex_);
  if (codes_[exponent] == 0) {
    exponents_[count_] = static_cast<std::uint16_t>(exponent);
    codes_[exponent] = ++count_;
  }
  return codes_[exponent];
}

void RoundedNumbering::number(const Word* doubles, std::size_t rows, Word* numbers) {
  simd::round_reals(doubles, rows, numbers);
  for (std::size_t i = 0; i < rows; ++i) {
    const Word rounded = numbers[i];
    Word code = codes_[rounded >> kExponentShift].load(std::memory_order_acquire);
    if (code == 0) [[unlikely]] {
      code = add(rounded >> kExponentShift);
    }
    numbers[i] = (code - 1) * kFractions + (rounded >> kFractionShift) % kFractions;
  }
}

void RoundedNumbering::decode(const Word* numbers, std::size_t rows, Word* doubles) const {
  for (std::size_t i = 0; i < rows; ++i) {
    const Word exponent = exponents_[numbers[i] / kFractions % kExponents];
    doubles[i] = exponent << kExponentShift | numbers[i] % kFractions << kFractionShift;
  }
}

}  // namespace keyfold::cpu
