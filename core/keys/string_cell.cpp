#include "core/keys/string_cell.hpp"

#include <algorithm>

#include "core/keys/key_hash.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace keyfold::core::string_cell {

// XXH3 branches on the length, in steps of 32 bytes up to 128. Strings of mixed lengths are sorted
// by that step first, which costs less than the branches that would be missed.
[[gnu::flatten]] void add_hashes(Word* cells, std::size_t stride, RowList rows) {
  constexpr std::size_t kStepBytes = 32;
  constexpr std::size_t kSteps = 5;
  std::array<PerRow<RowIndex>, kSteps> by_step;
  std::array<std::size_t, kSteps> counts{};
  for (const RowIndex i : rows) {
    const Word* cell = cells + i * stride;
    const std::size_t step = std::min(((cell[1] - 1) & kMaxLength) / kStepBytes, kSteps - 1);
    by_step[step][counts[step]] = i;
    counts[step] += is_long(cell) ? 1 : 0;
  }
  const std::span secret = KeyHash::of_process().other_secret();
  for (std::size_t step = 0; step < kSteps; ++step) {
    for (const RowIndex i : RowList(by_step[step].data(), counts[step])) {
      Word* cell = cells + i * stride;
      set_hash(cell, XXH3_64bits_withSecret(load<const char*>(cell), cell[1] & kMaxLength,
                                            secret.data(), secret.size_bytes()));
    }
  }
}

}  // namespace keyfold::core::string_cell
