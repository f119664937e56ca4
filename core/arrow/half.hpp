// Arrow's float16, which keyfold holds as the float32 of the same value.
#pragma once

#include <bit>
#include <cmath>
#include <cstdint>

namespace keyfold::core {

/// The difference between the biases of the two exponents, in place in a float32.
inline constexpr std::uint32_t kHalfRebias = (127 - 15) << 23;

inline float from_half(std::uint16_t half) {
  const std::uint32_t magnitude = half & 0x7FFFU;
  std::uint32_t bits = (magnitude << 13) + (magnitude >= 0x7C00 ? 2 : 1) * kHalfRebias;
  if (magnitude < 0x400) {
    bits = std::bit_cast<std::uint32_t>(static_cast<float>(magnitude) * 0x1p-24F);
  }
  return std::bit_cast<float>(bits | (half & 0x8000U) << 16);
}

/// For a value that `from_half` gave.
inline std::uint16_t to_half(float value) {
  const float magnitude = std::abs(value);
  std::uint32_t bits = (std::bit_cast<std::uint32_t>(magnitude) - kHalfRebias) >> 13;
  if (magnitude < 0x1p-14F) bits = static_cast<std::uint32_t>(magnitude * 0x1p24F);
  if (!std::isfinite(value)) bits = std::isnan(value) ? 0x7E00 : 0x7C00;
  return static_cast<std::uint16_t>(bits | (std::signbit(value) ? 0x8000 : 0));
}

}  // namespace keyfold::core
