#include "core/keys/key_layout.hpp"

#include <algorithm>

#include "core/keys/string_cell.hpp"

namespace keyfold::core {

KeyLayout::KeyLayout(const InputSchema& input, const std::vector<std::size_t>& columns) {
  std::vector<KeyField*> packed;
  std::size_t bytes = 0;
  fields.reserve(columns.size());
  for (const std::size_t column : columns) {
    KeyField& field = fields.emplace_back(KeyField{column, input.fields()[column].type});
    field.is_string = field.type.has_variable_length() || field.type.width > kMaxPackedBytes;
    if (field.is_string) {
      field.offset = bytes;
      field.width = string_cell::kWords * sizeof(Word);
      bytes += field.width;
      ++strings;
    } else if (field.type.kind != Kind::null) {
      field.width = field.type.kind == Kind::boolean ? 1 : field.type.width;
      packed.push_back(&field);
    }
  }

  std::stable_sort(packed.begin(), packed.end(),
                   [](const KeyField* a, const KeyField* b) { return a->width > b->width; });
  for (KeyField* field : packed) {
    field->offset = bytes;
    bytes += field->width;
  }
  std::size_t bits = 8 * bytes;
  for (KeyField* field : packed) field->null_bit = bits++;
  lean_words = std::max<std::size_t>(1, ceil_div(bytes, sizeof(Word)));
  full_words = std::max(lean_words, ceil_div(bits, kWordBits));
}

}  // namespace keyfold::core
