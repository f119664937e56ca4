// HyperLogLog, with a standard error of 2.3%. Users store its registers, so their number and the
// hash stay as they are.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

#include "core/word.hpp"

namespace keyfold::core::hyperloglog {

inline constexpr unsigned kRankBits = 53;
inline constexpr std::size_t kRegisters = std::size_t{1} << (kWordBits - kRankBits);

/// A register and a rank from 1 on. A register holds the greatest rank that it has been given.
struct Entry {
  static Entry of_hash(Word hash) {
    return {static_cast<unsigned>(hash >> kRankBits),
            static_cast<unsigned>(std::countr_zero(hash | Word{1} << kRankBits)) + 1};
  }

  unsigned index;
  unsigned rank;
};

/// `registers` has a byte for each.
inline void add(std::uint8_t* registers, Entry entry) {
  registers[entry.index] = std::max<std::uint8_t>(registers[entry.index], entry.rank);
}

inline void merge(std::uint8_t* __restrict registers, const std::uint8_t* __restrict others) {
  for (std::size_t i = 0; i < kRegisters; ++i) registers[i] = std::max(registers[i], others[i]);
}

/// Estimates the number of distinct values from the registers' ranks.
class Estimator {
 public:
  /// One register's, which may be 0.
  void add(unsigned rank) {
    sum_ += rank == 0 ? 0 : Word{1} << (kMaxRank - std::min(rank, kMaxRank));
    used_ += rank == 0 ? 0 : 1;
  }
  void add_all(const std::uint8_t* registers);
  std::int64_t estimate() const;

 private:
  static constexpr unsigned kMaxRank = kRankBits + 1;

  UInt128 sum_ = 0;  // Of 2^-rank, in units of the least.
  std::size_t used_ = 0;
};

}  // namespace keyfold::core::hyperloglog
