#include "core/keys/key_layout.hpp"

#include <algorithm>

#include "core/keys/string_cell.hpp"

namespace keyfold::core {

KeyLayout::KeyLayout(std::vector<KeyField> unplaced) : fields(std::move(unplaced)) {
  std::vector<KeyField*> packed;
  std::size_t bytes = 0;
  for (KeyField& field : fields) {
    field.is_string = field.type.has_variable_length() || field.type.width > kMaxPackedBytes;
    if (field.is_string) {
      field.offset = bytes;
      field.width = string_cell::kBytes;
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
  words_without_nulls = std::max<std::size_t>(1, ceil_div(bytes, sizeof(Word)));
  full_words = std::max(words_without_nulls, ceil_div(bits, kWordBits));
}

const RowMask* KeyVector::valid_rows(const KeyField& field, RowMask& storage) const {
  if (field.type.kind == Kind::null) {
    storage.fill(false);
  } else if (field.is_string) {
    storage.assign(
        rows, [cells = cells_of(field)](std::size_t i) { return !string_cell::is_null(cells[i]); });
  } else if (field.null_bit < width * kWordBits) {
    const Words flags = words.field(field.null_bit / kWordBits);
    const Word bit = Word{1} << (field.null_bit % kWordBits);
    Word any = 0;
    for (std::size_t i = 0; i < rows; ++i) any |= *flags[i];
    if ((any & bit) == 0) return nullptr;
    storage.assign(rows, [=](std::size_t i) { return (*flags[i] & bit) == 0; });
  } else {
    return nullptr;
  }
  return storage.unless_full(rows);
}

void KeyVector::write_cells(const KeyField& field, Word* cells) const {
  std::fill_n(cells, rows * string_cell::kWords, 0);
  RowMask storage;
  for_each_in(valid_rows(field, storage), rows, [&](std::size_t i) {
    string_cell::write(cells + i * string_cell::kWords,
                       {reinterpret_cast<const char*>(bytes_of(field, i)), field.width});
  });
}

}  // namespace keyfold::core
