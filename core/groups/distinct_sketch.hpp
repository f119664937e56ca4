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
    for (const RowIndex i : rows) {
      // After the first few thousand keys a register rarely changes, so this predicts well.
      const auto rank = static_cast<std::uint8_t>(std::countr_zero(hashes[i] | kLastRankBit) + 1);
      std::uint8_t& greatest = registers_[(hashes[i] >> kRankBits) % kRegisters];
      if (rank > greatest) [[unlikely]] {
        greatest = rank;
      }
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

  std::array<std::uint8_t, kRegisters> registers_{};
};

}  // namespace keyfold::core
