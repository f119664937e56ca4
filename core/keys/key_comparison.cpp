#include "core/keys/key_comparison.hpp"

#include "core/keys/cell_comparison.hpp"
#include "core/keys/key_shape.hpp"

namespace keyfold::core {

// Long strings are compared a column at a time, and the rest of the key at once.
[[gnu::flatten]] RowList find_mismatches(const KeyLayout& layout, const KeyVector& keys,
                                         RowList rows, Words stored, const GroupId* ids,
                                         RowIndex* storage, Lookahead* lookahead) {
  const Words words = keys.words;
  RowCollector missed(storage);
  if (!keys.long_strings) {
    with_plain_shape(keys, [&](auto shape) {
      for (const RowIndex i : rows) missed.add_if(!shape.equal(words[i], stored[ids[i]]), i);
    });
    return missed.rows();
  }
  Differences differs;
  std::fill_n(differs.begin(), keys.rows, 0);
  const std::size_t cell_words = layout.strings * string_cell::kWords;
  for (std::size_t at = 0; at < cell_words; at += string_cell::kWords) {
    string_cell::mark_differences(
        rows, [=](std::size_t i) { return words[i] + at; },
        [=](std::size_t i) { return stored[ids[i]] + at; }, differs, lookahead);
  }
  for (std::size_t at = cell_words; at < keys.width; ++at) {
    for (const RowIndex i : rows) differs[i] |= words[i][at] != stored[ids[i]][at] ? 1 : 0;
  }
  for (const RowIndex i : rows) missed.add_if(differs[i] != 0, i);
  return missed.rows();
}

}  // namespace keyfold::core
