// Strings of bytes that sort as the values of several columns do.
#pragma once

#include <span>

#include "core/memory/byte_buffer.hpp"
#include "core/row_mask.hpp"
#include "core/states/state_layout.hpp"

namespace keyfold::core {

/// A vector of values to compare, in the form of their `ranking`. The two zeros are equal.
struct RankedValues {
  /// For a value of one word, an integer that sorts as it does, ascending.
  Word word(std::size_t row) const {
    constexpr Word kNegativeZero = ~kSignBit;
    const Word value = *values[row] ^ ranking.flip;
    return ranking.form == Form::ordered_real && value == kNegativeZero ? kSignBit : value;
  }
  bool is_valid(std::size_t row) const { return valid == nullptr || valid->test(row); }
  /// An integer that is less only for a row that comes earlier.
  Word rough_rank(std::size_t row) const;

  Ranking ranking{};
  Words values{};
  const RowMask* valid = nullptr;
  bool is_descending = false;
};

/// Appends the key of a row. Nulls come last.
void append_sort_key(std::span<const RankedValues> columns, std::size_t row, ByteBuffer& out);

}  // namespace keyfold::core
