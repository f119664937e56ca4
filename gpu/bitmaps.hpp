// Joins and cuts Arrow's bitmaps, a word at a time.
#pragma once

#include <cstddef>

#include "core/word.hpp"

namespace keyfold::gpu {

/// What a bitmap needs beyond its bytes, to be written by `append_bits` or read by `copy_bits`.
inline constexpr std::size_t kBitmapSlack = 2 * sizeof(core::Word);

/// Writes `count` bits, all set if `bits` is null, from bit `first` on. Later bits are overwritten.
/// `bits` is read in whole words.
inline void append_bits(std::byte* bitmap, std::size_t first, const void* bits, std::size_t count) {
  using namespace core;
  const std::size_t shift = first % kWordBits;
  std::byte* to = bitmap + first / kWordBits * sizeof(Word);
  Word carried = shift == 0 ? 0 : load<Word>(to) & ((Word{1} << shift) - 1);
  for (std::size_t done = 0; done < count; done += kWordBits, to += sizeof(Word)) {
    const Word word =
        bits == nullptr ? ~Word{0} : load<Word>(static_cast<const std::byte*>(bits) + done / 8);
    store(to, carried | word << shift);
    carried = word >> 1 >> (kWordBits - 1 - shift);
  }
  store(to, carried);
}

/// Copies the `count` bits from `first` on to whole words at `to`. Returns how many are set.
inline std::size_t copy_bits(const std::byte* bitmap, std::size_t first, std::size_t count,
                             std::byte* to) {
  using namespace core;
  std::size_t set = 0;
  for (std::size_t done = 0; done < count; done += kWordBits) {
    auto word = static_cast<Word>(load<UInt128>(bitmap + (first + done) / 8) >> (first % 8));
    if (count - done < kWordBits) word &= (Word{1} << (count - done)) - 1;
    store(to + done / 8, word);
    set += std::popcount(word);
  }
  return set;
}

}  // namespace keyfold::gpu
