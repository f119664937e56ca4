#include "core/keys/key_comparison.hpp"

#include "core/keys/cell_comparison.hpp"
#include "core/keys/key_shape.hpp"

namespace keyfold::core {

// Long strings are compared a column at a time, and the rest of the key at once.
[[gnu::flatten]] RowList find_mismatches(const KeyLayout& layout, const KeyVector& keys,
                                         RowList rows, Words stored, const GroupId* ids,
                                         RowIndex* storage, Lookahead* lookahead) {
  const Words words = keys.words;
  if (!keys.long_strings) {
    return with_plain_shape(keys, [=](auto shape) {
      return list_passing(rows, storage, lookahead,
                          [=](RowIndex i) { return !shape.equal(words[i], stored[ids[i]]); });
    });
  }
  Differences differs;
  std::fill_n(differs.begin(), keys.rows, 0);
  const std::size_t cell_words = layout.strings * string_cell::kWords;
  for (std::size_t at = 0; at < cell_words; at += string_cell::kWords) {
    string_cell::mark_differences(
        rows, [=](std::size_t i) { return words[i] + at; },
        [=](std::size_t i) { return stored[ids[i]] + at; }, differs, lookahead);
  }
  return with_width<4>(keys.width - cell_words, [&](auto width) {
    return list_passing(rows, storage, nullptr, [=, &differs](RowIndex i) {
      const bool is_rest_equal = PlainKeys<decltype(width)>{width}.equal(
          words[i] + cell_words, stored[ids[i]] + cell_words);
      return (differs[i] | !is_rest_equal) != 0;
    });
  });
}

}  // namespace keyfold::core
