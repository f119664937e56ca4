#pragma once

#include <algorithm>
#include <array>
#include <compare>
#include <cstring>
#include <string>

#include "core/word.hpp"

namespace keyfold::core {

/// A signed integer of 320 bits, which holds any sum of decimal256 values. Zeros are 0.
struct [[gnu::may_alias]] LongInteger {
  /// From `size` little-endian bytes of two's complement.
  static LongInteger from_bytes(const void* bytes, std::size_t size) {
    LongInteger value{};
    if (static_cast<const signed char*>(bytes)[size - 1] < 0) value.words.fill(~Word{0});
    std::memcpy(value.words.data(), bytes, size);
    return value;
  }
  static LongInteger of(Int128 value) { return from_bytes(&value, sizeof value); }
  static LongInteger power_of_ten(int exponent) {
    LongInteger power = of(1);
    for (int i = 0; i < exponent; ++i) power = power.times(10);
    return power;
  }

  bool is_negative() const { return (words.back() & kSignBit) != 0; }
  /// Whether its first `size` bytes say it all.
  bool fits(std::size_t size) const { return from_bytes(words.data(), size) == *this; }
  LongInteger magnitude() const { return is_negative() ? -*this : *this; }

  /// Adds `other`.
  void merge(const LongInteger& other) {
    UInt128 carry = 0;
    for (std::size_t w = 0; w < words.size(); ++w, carry >>= kWordBits) {
      carry += UInt128{words[w]} + other.words[w];
      words[w] = static_cast<Word>(carry);
    }
  }

  LongInteger operator-() const {
    LongInteger opposite = *this;
    for (Word& word : opposite.words) word = ~word;
    opposite.merge(of(1));
    return opposite;
  }

  LongInteger times(Word factor) const {
    LongInteger product{};
    UInt128 carry = 0;
    for (std::size_t w = 0; w < words.size(); ++w, carry >>= kWordBits) {
      carry += UInt128{words[w]} * factor;
      product.words[w] = static_cast<Word>(carry);
    }
    return product;
  }

  long double to_real() const {
    const LongInteger size = magnitude();
    long double real = 0;
    for (std::size_t w = words.size(); w-- > 0;) real = real * 0x1p64L + size.words[w];
    return is_negative() ? -real : real;
  }

  /// The decimal digits of its magnitude.
  std::string digits() const {
    std::string text;
    LongInteger rest = magnitude();
    do {
      UInt128 remainder = 0;
      for (std::size_t w = words.size(); w-- > 0; remainder %= 10) {
        remainder = remainder << kWordBits | rest.words[w];
        rest.words[w] = static_cast<Word>(remainder / 10);
      }
      text += static_cast<char>('0' + remainder);
    } while (rest != of(0));
    std::ranges::reverse(text);
    return text;
  }

  bool operator==(const LongInteger&) const = default;
  std::strong_ordering operator<=>(const LongInteger& other) const {
    if (is_negative() != other.is_negative()) return other.is_negative() <=> is_negative();
    return std::lexicographical_compare_three_way(words.rbegin(), words.rend(),
                                                  other.words.rbegin(), other.words.rend());
  }

  std::array<Word, 5> words;
};

}  // namespace keyfold::core
