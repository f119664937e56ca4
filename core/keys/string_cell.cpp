#include "core/keys/string_cell.hpp"

#include <algorithm>

#include "core/keys/key_hash.hpp"
#include "core/lookahead.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace keyfold::core::string_cell {

// XXH3 branches on the length, in steps of 32 bytes up to 128. Strings of mixed lengths are sorted
// by that step first, which costs less than the branches that would be missed.
[[gnu::flatten]] void add_hashes(Word* cells, std::size_t stride, RowList rows) {
  constexpr std::size_t kStepBytes = 32;
  constexpr std::size_t kSteps = 5;
  const auto step_of = [](const Word* cell) { return ((cell[1] - 1) & kMaxLength) / kStepBytes; };
  const auto hash_each = [=, secret = KeyHash::of_process().other_secret()](RowList listed) {
    for (const RowIndex i : listed) {
      Word* cell = cells + i * stride;
      set_hash(cell, XXH3_64bits_withSecret(load<const char*>(cell), cell[1] & kMaxLength,
                                            secret.data(), secret.size_bytes()));
    }
  };
  PerRow<RowIndex> storage;
  Word least = ~Word{0};
  Word most = 0;
  const RowList long_ones = list_passing(rows, storage.data(), nullptr, [&](RowIndex i) {
    const Word* cell = cells + i * stride;
    const Word if_long = Word{0} - Word{is_long(cell)};
    least = std::min(least, step_of(cell) | ~if_long);
    most = std::max(most, step_of(cell) & if_long);
    return is_long(cell);
  });
  if (least >= most) return hash_each(long_ones);
  std::array<PerRow<RowIndex>, kSteps> by_step;
  std::array<std::size_t, kSteps> counts{};
  for (const RowIndex i : long_ones) {
    const std::size_t step = std::min(step_of(cells + i * stride), kSteps - 1);
    by_step[step][counts[step]++] = i;
  }
  for (std::size_t step = 0; step < kSteps; ++step) hash_each({by_step[step].data(), counts[step]});
}

}  // namespace keyfold::core::string_cell
