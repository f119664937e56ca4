#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

#include "core/word.hpp"

namespace keyfold::core {

/// Estimates the number of distinct hashes, with a standard error of 3%: HyperLogLog.
class DistinctSketch {
 public:
  void add(const Word* hashes, RowList rows) {
    // Once every register has some rank, a hash below it is dismissed by a test of its low bits.
    if (++calls_ % kCallsPerFloor == 0) {
      const unsigned floor = *std::min_element(registers_.begin(), registers_.end());
      dismissing_bits_ = floor < kUsefulFloor ? 0 : (Word{1} << std::min(floor, kRankBits)) - 1;
    }
    const Word dismissing_bits = dismissing_bits_;
#pragma GCC unroll 4
    for (const RowIndex i : rows) {
      if ((hashes[i] & dismissing_bits) != 0) continue;
      const auto rank = static_cast<std::uint8_t>(std::countr_zero(hashes[i] | kLastRankBit) + 1);
      std::uint8_t& greatest = registers_[(hashes[i] >> kRankBits) % kRegisters];
      if (rank > greatest) greatest = rank;
    }
  }

  void merge(const DistinctSketch& other) {
    for (std::size_t i = 0; i < kRegisters; ++i) {
      registers_[i] = std::max(registers_[i], other.registers_[i]);
    }
  }

  std::size_t estimate() const {
    Word sum = 0;  // Of 2^-register, in units of 2^-(kRankBits + 1).
    std::size_t empty = 0;
    for (const std::uint8_t rank : registers_) {
      sum += (2 * kLastRankBit) >> rank;
      empty += rank == 0 ? 1 : 0;
    }
    constexpr double kSize = kRegisters;
    constexpr double kBias = 0.7213 / (1 + 1.079 / kSize);
    const double raw = kBias * kSize * kSize * (2 * kLastRankBit) / static_cast<double>(sum);
    const bool is_sparse = raw < 2.5 * kSize && empty > 0;
    return static_cast<std::size_t>(is_sparse ? kSize * std::log(kSize / static_cast<double>(empty))
                                              : raw);
  }

 private:
  static constexpr std::size_t kRegisters = 1024;
  static constexpr unsigned kRankBits = 32;
  static constexpr Word kLastRankBit = Word{1} << kRankBits;
  /// Below this, the test would miss too many branches to pay.
  static constexpr unsigned kUsefulFloor = 5;
  static constexpr unsigned kCallsPerFloor = 64;

  std::array<std::uint8_t, kRegisters> registers_{};
  Word dismissing_bits_ = 0;
  unsigned calls_ = 0;
};

}  // namespace keyfold::core
