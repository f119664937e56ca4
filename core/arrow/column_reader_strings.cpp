// The part of ColumnReader that turns Arrow's three layouts of strings into string cells.

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "core/arrow/column_reader.hpp"
#include "core/fail.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::core {
namespace {

constexpr std::size_t kCellBytes = string_cell::kWords * sizeof(Word);

/// For each length, what to keep of 16 loaded bytes and what to add to make them a short cell.
struct alignas(32) ShortShape {
  Word low_mask;
  Word high_mask;
  Word tag;
};

constexpr auto kShortShapes = [] {
  std::array<ShortShape, string_cell::kMaxShort + 1> shapes{};
  for (std::size_t length = 0; length < shapes.size(); ++length) {
    const UInt128 mask = (UInt128{1} << (8 * length)) - 1;
    shapes[length] = {static_cast<Word>(mask), static_cast<Word>(mask >> 64),
                      string_cell::short_tag(length)};
  }
  return shapes;
}();

constexpr std::array<char, kCellBytes> kNoBytes{};

void write_short(Word* cell, Word low, Word high, std::size_t length) {
  const ShortShape& shape = kShortShapes[length % kShortShapes.size()];
  cell[0] = low & shape.low_mask;
  cell[1] = (high & shape.high_mask) | shape.tag;
}

// Each layout has `try_short`, which has no branch and handles most rows, and the checked `text`
// for the rows on which `try_short` said false.

template <typename Offset>
struct OffsetStrings {
  const std::byte* offsets;
  std::span<const char> characters;

  // A negative offset becomes a huge one, which fails the checks against the size.
  std::size_t offset(std::size_t at) const {
    return static_cast<std::size_t>(load<Offset>(offsets + at * sizeof(Offset)));
  }

  bool try_short(std::size_t at, Word* cell) const {
    const std::size_t start = offset(at);
    const std::size_t length = offset(at + 1) - start;
    const std::size_t safe_starts = characters.size() - std::min(characters.size(), kCellBytes - 1);
    const bool is_safe = start < safe_starts;
    const char* bytes = is_safe ? characters.data() + start : kNoBytes.data();
    write_short(cell, load<Word>(bytes), load<Word>(bytes + sizeof(Word)), length);
    return is_safe && length <= string_cell::kMaxShort;
  }

  std::string_view text(std::size_t at, const Field& field) const {
    const std::size_t start = offset(at);
    const std::size_t end = offset(at + 1);
    if (start > end || end > characters.size()) fail_column(field, "its string offsets decrease");
    return {characters.data() + start, end - start};
  }

  bool single_bytes(std::size_t first, std::size_t rows, Word* out) const {
    const std::size_t start = offset(first);
    if (offset(first + rows) - start != rows || start >= characters.size() ||
        rows > characters.size() - start) {
      return false;
    }
    using Bits = std::make_unsigned_t<Offset>;
    Bits differences = 0;
    for (std::size_t i = 0; i < rows; ++i) {
      differences |= static_cast<Bits>(offset(first + i)) ^ static_cast<Bits>(start + i);
    }
    for (std::size_t i = 0; i < rows; ++i)
      out[i] = static_cast<std::uint8_t>(characters[start + i]);
    return differences == 0;
  }
};

/// A view is a 32-bit length, then up to 12 bytes or else a prefix, a buffer and an offset.
struct ViewStrings {
  static constexpr std::size_t kMaxInline = 12;

  const std::byte* views;
  const ArrayView* array;

  std::uint32_t part(std::size_t at, std::size_t index) const {
    return load<std::uint32_t>(views + at * kCellBytes + index * sizeof(std::uint32_t));
  }

  bool try_short(std::size_t at, Word* cell) const {
    write_short(cell, load<Word>(views + at * kCellBytes + 4), part(at, 3), part(at, 0));
    return part(at, 0) <= kMaxInline;
  }

  std::string_view text(std::size_t at, const Field& field) const {
    const std::size_t length = part(at, 0);
    const std::size_t buffer = part(at, 2);
    const std::size_t start = part(at, 3);
    if (buffer >= array->view_buffers.size() || array->view_buffers[buffer] == nullptr ||
        std::cmp_greater(start + length, load<std::int64_t>(array->view_buffer_sizes +
                                                            buffer * sizeof(std::int64_t)))) {
      fail_column(field, "a view points outside its buffers");
    }
    return {static_cast<const char*>(array->view_buffers[buffer]) + start, length};
  }

  bool single_bytes(std::size_t first, std::size_t rows, Word* out) const {
    if (part(first, 0) != 1) return false;
    std::uint32_t differences = 0;
    for (std::size_t i = 0; i < rows; ++i) {
      differences |= part(first + i, 0) ^ 1;
      out[i] = part(first + i, 1) & 0xFF;
    }
    return differences == 0;
  }
};

struct FixedStrings {
  const std::byte* data;
  std::size_t width;

  static bool try_short(std::size_t /*at*/, Word* /*cell*/) { return false; }
  std::string_view text(std::size_t at, const Field& /*field*/) const {
    return {reinterpret_cast<const char*>(data) + at * width, width};
  }
  static bool single_bytes(std::size_t /*first*/, std::size_t /*rows*/, Word* /*out*/) {
    return false;
  }
};

template <typename Body>
bool with_layout(const ArrayView& array, const Type& type, const Body& body) {
  if (type.kind == Kind::string_view) return body(ViewStrings{array.data, &array});
  if (type.kind == Kind::fixed_binary) return body(FixedStrings{array.data, type.width});
  if (type.width == 4) return body(OffsetStrings<std::int32_t>{array.data, array.characters});
  return body(OffsetStrings<std::int64_t>{array.data, array.characters});
}

/// Writes the cell of any string. True if it is long.
[[gnu::always_inline]] inline bool write_cell(Word* cell, std::string_view text,
                                              ColumnReader::Hashes hashes, const Field& field) {
  if (text.size() <= string_cell::kMaxShort) {
    cell[0] = 0;
    cell[1] = string_cell::short_tag(text.size());
    if (!text.empty()) std::memcpy(cell, text.data(), text.size());
    return false;
  }
  if (text.size() > string_cell::kMaxLength) {
    fail(ErrorCode::unsupported, "column '{}' has a value of {} bytes; the limit is {}", field.name,
         text.size(), string_cell::kMaxLength);
  }
  const Word hash =
      hashes == ColumnReader::Hashes::compute ? XXH3_64bits(text.data(), text.size()) : 0;
  store(cell, text.data());
  cell[1] = kSignBit | (hash << 32) | text.size();
  return true;
}

}  // namespace

bool ColumnReader::strings(Word* out, std::size_t stride, Hashes hashes,
                           const RowMask* only) const {
  const std::size_t rows = rows_;
  RowMask wanted_rows = valid_;
  wanted_rows.intersect(only);
  const RowMask* wanted = wanted_rows.unless_full(rows);
  for_each_not_in(wanted, rows, [=](std::size_t i) { store(out + i * stride, UInt128{0}); });
  if (is_void()) return false;

  const Field& field = *column_->field;
  return with_layout(values(), type(), [&](const auto layout) {
    return with_positions([=, &field](const auto position) {
      // Listing the other rows keeps a mix of short and long strings from upsetting the predictor.
      PerRow<RowIndex> storage;
      RowCollector others(storage.data());
      for_each_in(wanted, rows, [&](std::size_t i) {
        others.add_if(!layout.try_short(position(i), out + i * stride), i);
      });
      bool any_long = false;
      for (const RowIndex i : others.rows()) {
        any_long |= write_cell(out + i * stride, layout.text(position(i), field), hashes, field);
      }
      return any_long;
    });
  });
}

bool ColumnReader::single_bytes(Word* out) const {
  if (is_void() || indices_ != nullptr || has_nulls_) return false;
  return with_layout(values(), type(), [&](const auto layout) {
    return layout.single_bytes(values().offset + first_, rows_, out);
  });
}

}  // namespace keyfold::core
