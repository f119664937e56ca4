// The loops that turn each of Arrow's layouts of strings into string cells. Only ColumnReader uses
// them.
#pragma once

#include "core/arrow/input_batch.hpp"
#include "core/keys/padded_texts.hpp"
#include "core/keys/string_cell.hpp"
#include "core/prefetch.hpp"
#include "core/simd.hpp"

namespace keyfold::core::string_layouts {

/// A cell in one SIMD register.
using Cell = Chunk;

/// What to keep of 16 loaded bytes, and what to add, to make them the cell of a short string.
struct ShortShape {
  Cell mask;
  Cell tag;

  void write(Cell bytes, Word* cell) const { store(cell, (bytes & mask) | tag); }
};

inline constexpr auto kShortShapes = [] {
  std::array<ShortShape, string_cell::kMaxShort + 1> shapes{};
  for (std::size_t length = 0; length < shapes.size(); ++length) {
    const UInt128 mask = (UInt128{1} << (8 * length)) - 1;
    shapes[length] = {Cell{static_cast<Word>(mask), static_cast<Word>(mask >> 64)},
                      Cell{0, string_cell::short_tag(length)}};
  }
  return shapes;
}();

/// Any shape, if the length is not a short one.
inline const ShortShape& shape_for(std::size_t length) {
  return kShortShapes[length % kShortShapes.size()];
}

/// Writes the cell of a string of any length, with no branch, and returns its bytes if it is long.
/// It reads a cell's worth of `bytes`.
inline Word write_any(const char* bytes, Word length, Word* cell) {
  const ShortShape& shape = shape_for(length);
  const Word if_long = Word{0} - Word{length > string_cell::kMaxShort};
  const Word first = load<Word>(bytes) & shape.mask[0];
  const Word second = (load<Word>(bytes + sizeof(Word)) & shape.mask[1]) | shape.tag[1];
  cell[0] = first ^ ((first ^ std::bit_cast<Word>(bytes)) & if_long);
  cell[1] = second ^ ((second ^ (kSignBit | length)) & if_long);
  return length & if_long;
}

inline constexpr std::array<char, string_cell::kBytes> kNoBytes{};

// The two forms in which a whole vector of strings of up to `kMaxBytes` can be written. `write` may
// read a cell's worth of bytes.

struct AsCells {
  static constexpr std::size_t kMaxBytes = string_cell::kMaxShort;
  Word* out;
  std::size_t stride;

  void write(std::size_t row, const ShortShape& shape, const char* bytes) const {
    shape.write(load<Cell>(bytes), out + row * stride);
  }
};

struct AsTinyWords {
  static constexpr std::size_t kMaxBytes = string_cell::kMaxTiny;
  Word* out;

  void write(std::size_t row, const ShortShape& shape, const char* bytes) const {
    out[row] = (load<Word>(bytes) & shape.mask[0]) | shape.tag[1];
  }
};

// Each layout has `try_all`, which writes a range of rows if one check shows that all fit the form;
// `try_one`, which writes any row that passes one predictable test; and the checked `text` for the
// rows that do not. `fetch_text` reads what `fetch_place` fetches.

template <typename Offset>
struct OffsetStrings {
  const std::byte* offsets;
  std::span<const char> characters;

  // A negative offset becomes a huge one, which fails the checks against the size.
  std::size_t offset(std::size_t at) const {
    return static_cast<std::size_t>(load<Offset>(offsets + at * sizeof(Offset)));
  }

  std::size_t length(std::size_t at) const { return offset(at + 1) - offset(at); }

  /// A whole cell can be loaded from any offset below this.
  std::size_t safe_starts() const {
    return characters.size() - std::min(characters.size(), string_cell::kBytes - 1);
  }

  bool try_one(std::size_t at, Word* cell, std::size_t& long_bytes) const {
    const std::size_t start = offset(at);
    const std::size_t bytes = offset(at + 1) - start;
    if (start >= safe_starts() ||
        bytes > std::min(characters.size() - start, string_cell::kMaxLength)) [[unlikely]] {
      return false;
    }
    long_bytes += write_any(characters.data() + start, bytes, cell);
    return true;
  }

  bool try_padded(std::size_t first, std::size_t rows, PaddedTexts& out) const {
    return out.assign(offsets + first * sizeof(Offset), sizeof(Offset), rows, characters);
  }

  bool are_all_equal(std::size_t first, std::size_t rows) const {
    const std::size_t bytes = length(first);
    if (bytes > characters.size() || !are_all_of(bytes, first, rows)) return false;
    const char* start = characters.data() + offset(first);
    return bytes == 0 || std::memcmp(start, start + bytes, (rows - 1) * bytes) == 0;
  }

  std::string_view text(std::size_t at, const Field& field) const {
    const std::size_t start = offset(at);
    const std::size_t end = offset(at + 1);
    if (start > end || end > characters.size()) fail_column(field, "its string offsets decrease");
    return {characters.data() + start, end - start};
  }

  void fetch_place(std::size_t at) const { prefetch(offsets + at * sizeof(Offset)); }
  void fetch_text(std::size_t at) const {
    prefetch(characters.data() + std::min(offset(at), characters.size()));
  }

  /// Codes and ids often all have one length, and then need no offsets.
  bool are_all_of(std::size_t bytes, std::size_t first, std::size_t rows) const {
    const std::size_t start = offset(first);
    const std::size_t end = offset(first + rows);
    return start <= end && end <= characters.size() && end - start == rows * bytes &&
           simd::are_evenly_spaced(offsets + first * sizeof(Offset), sizeof(Offset), rows, bytes);
  }

  bool try_as_integers(std::size_t bytes, std::size_t first, std::size_t rows, Word* out) const {
    if (!are_all_of(bytes, first, rows)) return false;
    const auto* text = reinterpret_cast<const std::byte*>(&characters[offset(first)]);
    simd::widen_integers(text, bytes, false, rows, out);
    return true;
  }

  template <typename Form>
  [[gnu::noinline]] bool try_all(std::size_t first, std::size_t rows, const Form form) const {
    const std::size_t start = offset(first);
    const std::size_t end = offset(first + rows);
    if (start > end || end > characters.size() || end - start > rows * Form::kMaxBytes)
      return false;
    const std::size_t even = (end - start) / rows;
    const bool is_even = are_all_of(even, first, rows);
    const std::byte* steps = offsets + first * sizeof(Offset);
    if (!is_even && simd::or_of_steps(steps, sizeof(Offset), rows) > Form::kMaxBytes) return false;

    // The buffer's last few strings have no whole cell's worth of bytes.
    for (; rows > 0 && offset(first + rows - 1) >= safe_starts(); --rows) {
      const std::size_t at = first + rows - 1;
      std::array padded = kNoBytes;
      std::ranges::copy(characters.subspan(offset(at), length(at)), padded.begin());
      form.write(rows - 1, kShortShapes[length(at)], padded.data());
    }
    if (is_even) {
      const char* bytes = characters.data() + start;
      const ShortShape shape = kShortShapes[even];
#pragma GCC unroll 4
      for (std::size_t i = 0; i < rows; ++i, bytes += even) form.write(i, shape, bytes);
      return true;
    }
    for_each_in(nullptr, rows, [=, own = *this](std::size_t i) {
      form.write(i, kShortShapes[own.length(first + i)],
                 own.characters.data() + own.offset(first + i));
    });
    return true;
  }
};

/// A view is a 32-bit length, then up to 12 bytes or else a prefix, a buffer and an offset.
struct ViewStrings {
  const std::byte* views;
  const ArrayView* array;
  std::size_t buffers = array->view_buffers.size();
  std::size_t end = array->offset + array->length;

  std::uint32_t part(std::size_t at, std::size_t index) const {
    return load<std::uint32_t>(views + at * string_cell::kBytes + index * sizeof(std::uint32_t));
  }

  std::size_t length(std::size_t at) const { return part(at, 0); }

  bool are_all_inline(std::size_t rows) const {
    if (length(0) > kMaxInlineView) return false;
    std::uint32_t longest = 0;
    for (std::size_t i = 0; i < rows; ++i) longest = std::max(longest, part(i, 0));
    return longest <= kMaxInlineView;
  }

  bool try_short(std::size_t at, Word* cell) const {
    shape_for(part(at, 0))
        .write(Cell{load<Word>(views + at * string_cell::kBytes + 4), part(at, 3)}, cell);
    return part(at, 0) <= kMaxInlineView;
  }

  /// An inline string is read with the first bytes of the next view.
  bool try_one(std::size_t at, Word* cell, std::size_t& long_bytes) const {
    if (buffers == 0) return try_short(at, cell);
    const Word bytes = part(at, 0);
    const Word unless_inline = Word{0} - Word{bytes > kMaxInlineView};
    const Word buffer = part(at, 2) & unless_inline;
    if (buffer >= buffers || at + 1 >= end) [[unlikely]] {
      return false;
    }
    const auto base = std::bit_cast<Word>(array->view_buffers[buffer]);
    const Word start = part(at, 3);
    const auto size = load<std::int64_t>(array->view_buffer_sizes + buffer * sizeof(std::int64_t));
    const auto reach = static_cast<std::int64_t>(start + std::max(bytes, string_cell::kBytes));
    if ((unless_inline & (Word{reach > size} | Word{base == 0})) != 0) [[unlikely]] {
      return false;
    }
    const auto own = std::bit_cast<Word>(views + at * string_cell::kBytes + 4);
    const Word address = own ^ ((own ^ (base + start)) & unless_inline);
    long_bytes += write_any(std::bit_cast<const char*>(address), bytes, cell);
    return true;
  }

  /// False also for a view that points nowhere, as one under a null may.
  bool try_padded(std::size_t first, std::size_t rows, PaddedTexts& out) const {
    constexpr std::size_t kPadding = PaddedTexts::kMaxBytes;
    out.rows = rows;
    // The buffer of the row before, which is nearly always this row's too.
    Word buffer = ~Word{0};
    std::span<const char> bytes;
    Word longest = 0;
    const std::size_t padded_views = end - std::min(end, kPadding / string_cell::kBytes);
    for (std::size_t i = 0; i < rows; ++i) {
      const std::size_t at = first + i;
      const Word length = part(at, 0);
      const Word start = part(at, 3);
      const bool is_inline = length <= kMaxInlineView;
      const char* own = reinterpret_cast<const char*>(views) + at * string_cell::kBytes + 4;
      longest = std::max(longest, length);
      const Word is_elsewhere = Word{part(at, 2) != buffer} | Word{start + kPadding > bytes.size()};
      if (((is_elsewhere & Word{!is_inline}) | Word{at >= padded_views}) != 0) [[unlikely]] {
        if (!is_inline) bytes = array->view_buffer(buffer = part(at, 2));
        if (!is_inline && start + length > bytes.size()) return false;
        if (is_inline || start + kPadding > bytes.size()) {
          if (!out.set_to_copy(i, {is_inline ? own : bytes.data() + start, length})) return false;
          continue;
        }
      }
      out.starts[i] = std::bit_cast<const char*>(
          choose(is_inline, std::bit_cast<Word>(own), std::bit_cast<Word>(bytes.data()) + start));
      out.lengths[i] = static_cast<std::uint32_t>(length);
    }
    out.longest = longest;
    return longest <= PaddedTexts::kMaxBytes;
  }

  static bool are_all_equal(std::size_t /*first*/, std::size_t /*rows*/) { return false; }

  std::string_view text(std::size_t at, const Field& field) const {
    const std::size_t length = part(at, 0);
    if (length <= kMaxInlineView) {
      return {reinterpret_cast<const char*>(views) + at * string_cell::kBytes + 4, length};
    }
    const std::span<const char> bytes = array->view_buffer(part(at, 2));
    const std::size_t start = part(at, 3);
    if (start + length > bytes.size()) fail_column(field, "a view points outside its buffers");
    return {bytes.data() + start, length};
  }

  void fetch_place(std::size_t at) const { prefetch(views + at * string_cell::kBytes); }
  /// A short string is in its view, and a long one is fetched when its cell is written.
  static void fetch_text(std::size_t /*at*/) {}

  bool try_as_integers(std::size_t bytes, std::size_t first, std::size_t rows, Word* out) const {
    const std::byte* from = views + first * string_cell::kBytes;
    const Word mask = (Word{1} << 8 * bytes) - 1;
    Word other_lengths = 0;
    for (std::size_t i = 0; i < rows; ++i) {
      const auto start = load<Word>(from + i * string_cell::kBytes);
      other_lengths |= static_cast<std::uint32_t>(start) ^ bytes;
      out[i] = start >> 32 & mask;
    }
    return other_lengths == 0;
  }

  bool try_all(std::size_t first, std::size_t rows, AsTinyWords form) const {
    return simd::tiny_words_of_views(views + first * string_cell::kBytes, rows, form.out);
  }

  bool try_all(std::size_t first, std::size_t rows, AsCells form) const {
    const auto [out, stride] = form;
    if (stride != string_cell::kWords || length(first) > kMaxInlineView) return false;
    std::size_t i =
        simd::cells_of_views(views + first * string_cell::kBytes, rows, kMaxInlineView, out);
    if (i == 0) return false;
    while (i < rows && try_short(first + i, out + i * stride)) ++i;
    return i == rows;
  }
};

/// On x86-64, all of a page can be read if one byte of it can. A sanitizer would take that for a
/// fault, and other processors may tag smaller pieces.
#if defined(__x86_64__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
inline constexpr std::size_t kReadablePageBytes = 4096;
#else
inline constexpr std::size_t kReadablePageBytes = 1;
#endif

/// Views whose last eight bytes are the address of a long string. Nothing says where its buffer
/// ends, and under a null the address may be anything.
struct PointerStrings : ViewStrings {
  static bool can_read(Word address, std::size_t bytes) {
    return address % kReadablePageBytes + bytes <= kReadablePageBytes;
  }

  Word address(std::size_t at) const {
    const std::byte* view = views + at * string_cell::kBytes;
    return choose(length(at) <= kMaxInlineView, std::bit_cast<Word>(view + 4),
                  load<Word>(view + 8));
  }

  bool try_one(std::size_t at, Word* cell, std::size_t& long_bytes) const {
    const Word start = address(at);
    if (!can_read(start, string_cell::kBytes) && length(at) < string_cell::kBytes) [[unlikely]] {
      return false;
    }
    long_bytes += write_any(std::bit_cast<const char*>(start), length(at), cell);
    return true;
  }

  template <typename Position>
  bool try_padded(const Position& position, std::size_t rows, const RowMask* valid,
                  PaddedTexts& out) const {
    Word longest = 0;
    for (std::size_t i = 0; i < rows; ++i) {
      out.starts[i] = std::bit_cast<const char*>(address(position(i)));
      out.lengths[i] = static_cast<std::uint32_t>(length(position(i)));
    }
    for_each_not_in(valid, rows, [&](std::size_t i) { out.set_to_copy(i, {}); });
    for (std::size_t i = 0; i < rows; ++i) {
      longest = std::max<Word>(longest, out.lengths[i]);
      if (!can_read(std::bit_cast<Word>(out.starts[i]), PaddedTexts::kMaxBytes)) [[unlikely]] {
        if (!out.set_to_copy(i, {out.starts[i], out.lengths[i]})) return false;
      }
    }
    out.rows = rows;
    out.longest = longest;
    return longest <= PaddedTexts::kMaxBytes;
  }

  std::string_view text(std::size_t at, const Field& /*field*/) const {
    return {std::bit_cast<const char*>(address(at)), length(at)};
  }
};

struct FixedStrings {
  const std::byte* data;
  std::size_t width;

  std::size_t length(std::size_t /*at*/) const { return width; }
  static bool try_as_integers(auto... /*arguments*/) { return false; }
  static bool try_all(std::size_t /*first*/, std::size_t /*rows*/, auto /*form*/) { return false; }
  static bool try_one(auto&&... /*arguments*/) { return false; }
  static bool try_padded(auto&&... /*arguments*/) { return false; }
  static bool are_all_equal(std::size_t /*first*/, std::size_t /*rows*/) { return false; }
  std::string_view text(std::size_t at, const Field& /*field*/) const {
    return {reinterpret_cast<const char*>(data) + at * width, width};
  }

  static void fetch_place(std::size_t /*at*/) {}
  void fetch_text(std::size_t at) const { prefetch(data + at * width); }
};

template <typename Body>
auto with_layout(const ArrayView& array, const Type& type, const Body& body) {
  if (type.kind == Kind::string_view) {
    const ViewStrings views{array.data, &array};
    return array.has_pointers ? body(PointerStrings{views}) : body(views);
  }
  if (type.kind == Kind::fixed_binary) return body(FixedStrings{array.data, type.width});
  if (type.width == 4) return body(OffsetStrings<std::int32_t>{array.data, array.characters});
  return body(OffsetStrings<std::int64_t>{array.data, array.characters});
}

}  // namespace keyfold::core::string_layouts
