// Compares string cells a vector at a time. Whether a string is long, and how long, is a coin toss
// in most columns, so no branch asks for each row.
#pragma once

#include <algorithm>
#include <cstring>

#include "core/keys/string_cell.hpp"
#include "core/lookahead.hpp"

namespace keyfold::core {

/// For each row of a vector, 1 once a difference has been found, and else 0.
using Differences = PerRow<std::uint16_t>;

namespace string_cell {

/// For a `length` of 16 to `32 * kPairs` bytes, in chunks from both ends that overlap as they must.
template <std::size_t kPairs>
[[gnu::always_inline]] inline bool differ_in_chunks(const char* a, const char* b,
                                                    std::size_t length) {
  const std::size_t last = length - sizeof(Chunk);
  Chunk difference{};
#pragma GCC unroll 4
  for (std::size_t k = 0; k < kPairs; ++k) {
    const std::size_t at = std::min(k * sizeof(Chunk), last);
    difference |= (load<Chunk>(a + at) ^ load<Chunk>(b + at)) |
                  (load<Chunk>(a + last - at) ^ load<Chunk>(b + last - at));
  }
  return (difference[0] | difference[1]) != 0;
}

/// Marks those of `rows` in which `one(row)` and `other(row)` are cells of different strings. Both
/// have their hashes, or neither has.
template <typename One, typename Other>
[[gnu::always_inline]] inline void mark_differences(RowList rows, const One one, const Other other,
                                                    Differences& differs, Lookahead* lookahead) {
  PerRow<RowIndex> storage;
  Word longest = 0;
  const RowList left = list_passing(rows, storage.data(), lookahead, [&](RowIndex i) {
    const Word* a = one(i);
    const Word* b = other(i);
    const Word if_long = Word{0} - (a[1] >> 63);
    const Word difference = (a[1] ^ b[1]) | ((a[0] ^ b[0]) & ~if_long) | differs[i];
    differs[i] = difference != 0 ? 1 : 0;
    longest = std::max(longest, a[1] & kMaxLength & if_long);
    const char* stored = start_of(b);
    prefetch(stored);
    prefetch(stored + (((b[1] & kMaxLength) - 1) & (Word{0} - (b[1] >> 63))));
    return ((difference | ~if_long) | Word{a[0] == b[0]}) == 0;
  });
  with_width<4>(ceil_div(longest, 2 * sizeof(Chunk)), [&]<typename Pairs>(Pairs /*pairs*/) {
    for_each_in_steps(lookahead, left.size(), [&](std::size_t k) {
      const RowIndex i = left[k];
      const auto* a = load<const char*>(one(i));
      const auto* b = load<const char*>(other(i));
      const std::size_t bytes = one(i)[1] & kMaxLength;
      if constexpr (std::is_integral_v<Pairs>) {
        differs[i] = are_same_bytes(a, b, bytes) ? 0 : 1;
      } else {
        differs[i] = differ_in_chunks<Pairs::value>(a, b, bytes) ? 1 : 0;
      }
    });
  });
}

}  // namespace string_cell
}  // namespace keyfold::core
