// Values side by side in a string, as lists and partial states hold them. A number takes the words
// of its `Form`, and a string four bytes for its length and then its bytes.
#pragma once

#include <cstdint>
#include <string_view>

#include "core/fail.hpp"
#include "core/keys/string_cell.hpp"
#include "core/memory/byte_buffer.hpp"
#include "core/states/state_layout.hpp"

namespace keyfold::core {

inline void pack_item(Form form, const Word* value, ByteBuffer& out) {
  if (form != Form::string) {
    for (std::size_t w = 0; w < words_of(form); ++w) store(out.extend(sizeof(Word)), value[w]);
    return;
  }
  const std::string_view text = string_cell::text(value);
  store(out.extend(sizeof(std::uint32_t)), static_cast<std::uint32_t>(text.size()));
  out.append(text);
}

/// Takes the first item off `items`. A long string points into them.
inline void unpack_item(Form form, std::string_view& items, Word* value) {
  const auto take = [&items](std::size_t count) {
    if (count > items.size()) {
      fail(ErrorCode::invalid_argument,
           "the partial states are damaged: a list's values end early");
    }
    return std::exchange(items, items.substr(count)).data();
  };
  if (form != Form::string) {
    for (std::size_t w = 0; w < words_of(form); ++w) value[w] = load<Word>(take(sizeof(Word)));
    return;
  }
  const std::size_t size = load<std::uint32_t>(take(sizeof(std::uint32_t)));
  string_cell::write(value, {take(size), size});
}

/// Cells for strings that were appended to one buffer, which may have moved meanwhile. Until they
/// are `resolve`d, they hold offsets.
namespace buffered_cell {

/// For the bytes from `start` to the buffer's end.
inline void write(Word* cell, std::size_t start, const ByteBuffer& buffer) {
  if (buffer.size() - start > string_cell::kMaxLength) {
    fail(ErrorCode::overflow, "a group's list or string has {} bytes; the most is {}",
         buffer.size() - start, string_cell::kMaxLength);
  }
  string_cell::write(cell, buffer.view().substr(start));
  if (string_cell::is_long(cell)) cell[0] = start;
}

inline void resolve(Word* cell, const ByteBuffer& buffer) {
  if (string_cell::is_long(cell)) store(cell, buffer.data() + cell[0]);
}

}  // namespace buffered_cell
}  // namespace keyfold::core
