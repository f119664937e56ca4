#include "core/states/accumulator.hpp"

#include <fmt/format.h>
#include <algorithm>

#include "core/keys/string_cell.hpp"

namespace keyfold::core {

std::vector<StoredPart> StateShape::stored_word_by_word() const {
  using enum StoredPart::Source;
  std::vector<StoredPart> parts;
  for (std::size_t at = 0; at < words;) {
    if (std::ranges::binary_search(strings, at)) {
      parts.push_back({at == 0 ? "bytes" : fmt::format("bytes{}", at), string, at});
      at += string_cell::kWords;
    } else {
      parts.push_back({fmt::format("word{}", at), word, at});
      ++at;
    }
  }
  if (has_carry) parts.push_back({"carry", carry});
  return parts;
}

std::vector<StoredPart> StateShape::stored_as_block() const {
  return {{"block", StoredPart::Source::block, 0, words}};
}

}  // namespace keyfold::core
