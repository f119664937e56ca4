#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

#include "core/word.hpp"

namespace keyfold::core {

/// The state of `approx_count_distinct`: HyperLogLog, with a standard error of 2.3%. Users store
/// it.
class Registers {
 public:
  void add(Word hash) {
    std::uint8_t& rank = ranks_[hash >> kRankBits];
    rank = std::max<std::uint8_t>(rank, std::countr_zero(hash | Word{1} << kRankBits) + 1);
  }

  void merge(const Registers& other) {
    for (std::size_t i = 0; i < kCount; ++i) ranks_[i] = std::max(ranks_[i], other.ranks_[i]);
  }

  std::int64_t estimate() const;

 private:
  static constexpr unsigned kRankBits = 53;
  static constexpr std::size_t kCount = std::size_t{1} << (kWordBits - kRankBits);

  std::array<std::uint8_t, kCount> ranks_{};
};

}  // namespace keyfold::core
