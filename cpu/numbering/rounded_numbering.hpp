#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <mutex>

#include "core/word.hpp"

namespace keyfold::cpu {

/// Gives `rounded_real`s small numbers. Each sign and exponent gets a code when it is first seen,
/// and the bits of the fraction follow that. So a zero or a negative value costs only one more
/// code. Thread-safe.
class RoundedNumbering {
 public:
  /// Rounds and numbers the bits of doubles. `numbers` may be `doubles`.
  void number(const core::Word* doubles, std::size_t rows, core::Word* numbers);
  /// The reverse. A number that was never given out becomes any value.
  void decode(const core::Word* numbers, std::size_t rows, core::Word* doubles) const;

 private:
  static constexpr unsigned kExponentShift = 52;
  static constexpr std::size_t kExponents = 4096;

  /// Returns one more than the code.
  unsigned add(std::size_t exponent);

  std::mutex mutex_;
  std::array<std::atomic<std::uint16_t>, kExponents> codes_{};  // Plus one, or 0 if there is none.
  std::array<std::atomic<std::uint16_t>, kExponents> exponents_{};
  std::uint16_t count_ = 0;
};

}  // namespace keyfold::cpu
