#pragma once

#include <algorithm>
#include <array>
#include <bit>

#include "core/word.hpp"

namespace keyfold::core {

inline bool bit_at(const std::byte* bitmap, std::size_t at) {
  return (std::to_integer<unsigned>(bitmap[at / 8]) >> (at % 8) & 1) != 0;
}

/// One bit for each row of a vector. Wherever a mask is passed by pointer, null means all rows, so
/// that input without nulls pays nothing for them. Bits past the last row are unspecified.
class RowMask {
 public:
  void fill(bool value) { words_.fill(value ? ~Word{0} : 0); }
  bool test(std::size_t row) const { return ((word(row) >> (row % kWordBits)) & 1) != 0; }
  void clear(std::size_t row) { words_[row / kWordBits] &= ~(Word{1} << (row % kWordBits)); }
  const void* bytes() const { return words_.data(); }

  /// Takes `rows` bits of an Arrow bitmap from bit `first` on, and reads no byte beyond them.
  void assign(const std::byte* bitmap, std::size_t first, std::size_t rows) {
    const std::size_t shift = first % 8;
    std::array<Word, kWords + 1> raw{};
    std::memcpy(raw.data(), bitmap + first / 8, ceil_div(shift + rows, 8));
    for (std::size_t w = 0; w < kWords; ++w) {
      words_[w] = (raw[w] >> shift) | (raw[w + 1] << 1 << (kWordBits - 1 - shift));
    }
  }

  /// Sets each row's bit to `keep(row)`, which it calls for the last row first.
  template <typename Keep>
  void assign(std::size_t rows, const Keep& keep) {
    fill(false);
    for (std::size_t w = ceil_div(rows, kWordBits); w-- > 0;) {
      Word bits = 0;
      for (std::size_t row = std::min(rows, (w + 1) * kWordBits); row-- > w * kWordBits;) {
        bits = 2 * bits + Word{keep(row)};
      }
      words_[w] = bits;
    }
  }

  RowMask operator~() const {
    RowMask others;
    for (std::size_t w = 0; w < kWords; ++w) others.words_[w] = ~words_[w];
    return others;
  }

  /// The rows whose bit is not that of the row before. Row 0 follows a bit of 0.
  RowMask changes() const {
    RowMask changed;
    for (std::size_t w = 0; w < kWords; ++w) {
      changed.words_[w] = words_[w] ^ (words_[w] << 1 | (w == 0 ? 0 : words_[w - 1] >> 63));
    }
    return changed;
  }

  void intersect(const RowMask* other) {
    if (other == nullptr) return;
    for (std::size_t w = 0; w < kWords; ++w) words_[w] &= other->words_[w];
  }

  /// How many of the first `rows` rows it holds.
  std::size_t count(std::size_t rows) const { return count_between(0, rows); }

  /// This mask, or null if it holds all of the first `rows` rows.
  const RowMask* unless_full(std::size_t rows) const {
    for (std::size_t first = 0; first < rows; first += kWordBits) {
      if (select<false>(first, rows) != 0) return this;
    }
    return nullptr;
  }

  /// Calls `visit(row)` for each of the first `rows` rows whose bit equals `kSet`.
  template <bool kSet, typename Visit>
  [[gnu::always_inline]] void for_each(std::size_t rows, const Visit& visit) const {
    for (std::size_t first = 0; first < rows; first += kWordBits) {
      for (Word bits = select<kSet>(first, rows); bits != 0; bits &= bits - 1) {
        visit(first + static_cast<std::size_t>(std::countr_zero(bits)));
      }
    }
  }

  /// The same for the rows from `first` to `end` that it holds.
  template <typename Visit>
  [[gnu::always_inline]] void for_each_between(std::size_t first, std::size_t end,
                                               const Visit& visit) const {
    for (; first < end; first = round_up(first + 1, kWordBits)) {
      for (Word bits = between(first, end); bits != 0; bits &= bits - 1) {
        visit(first + static_cast<std::size_t>(std::countr_zero(bits)));
      }
    }
  }

  std::size_t count_between(std::size_t first, std::size_t end) const {
    std::size_t total = 0;
    for (; first < end; first = round_up(first + 1, kWordBits)) {
      total += static_cast<std::size_t>(std::popcount(between(first, end)));
    }
    return total;
  }

 private:
  static constexpr std::size_t kWords = kMaxVectorRows / kWordBits;

  Word word(std::size_t row) const { return words_[row / kWordBits]; }

  /// The bits from `first` on, up to `end` or to the end of their word.
  Word between(std::size_t first, std::size_t end) const {
    return word(first) >> (first % kWordBits) &
           ~Word{0} >> (kWordBits - std::min(kWordBits, end - first));
  }

  template <bool kSet>
  Word select(std::size_t first, std::size_t rows) const {
    const Word in_range = ~Word{0} >> (kWordBits - std::min(kWordBits, rows - first));
    return (kSet ? word(first) : ~word(first)) & in_range;
  }

  std::array<Word, kWords> words_{};
};

/// Calls `visit(row)` for each row in `mask`.
template <typename Visit>
[[gnu::always_inline]] inline void for_each_in(const RowMask* mask, std::size_t rows,
                                               const Visit& visit) {
  if (mask != nullptr) return mask->for_each<true>(rows, visit);
#pragma GCC unroll 2
  for (std::size_t row = 0; row < rows; ++row) visit(row);
}

inline RowList list_rows(const RowMask* mask, std::size_t rows, PerRow<RowIndex>& storage) {
  if (mask == nullptr) return all_rows(rows);
  RowCollector listed(storage.data());
  for_each_in(mask, rows, [&](std::size_t row) { listed.add_if(true, row); });
  return listed.rows();
}

/// Calls `visit(row)` for each row that `mask` leaves out.
template <typename Visit>
[[gnu::always_inline]] inline void for_each_not_in(const RowMask* mask, std::size_t rows,
                                                   const Visit& visit) {
  if (mask != nullptr) mask->for_each<false>(rows, visit);
}

}  // namespace keyfold::core
