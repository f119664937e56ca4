// The part of ColumnReader that turns Arrow's three layouts of strings into string cells.

#include "core/arrow/column_reader.hpp"
#include "core/fail.hpp"
#include "core/keys/string_cell.hpp"
#include "core/simd.hpp"

namespace keyfold::core {
namespace {

/// A cell in one SIMD register.
using Cell = Chunk;

/// What to keep of 16 loaded bytes, and what to add, to make them the cell of a short string.
struct ShortShape {
  Cell mask;
  Cell tag;

  void write(Cell bytes, Word* cell) const { store(cell, (bytes & mask) | tag); }
};

constexpr auto kShortShapes = [] {
  std::array<ShortShape, string_cell::kMaxShort + 1> shapes{};
  for (std::size_t length = 0; length < shapes.size(); ++length) {
    const UInt128 mask = (UInt128{1} << (8 * length)) - 1;
    shapes[length] = {Cell{static_cast<Word>(mask), static_cast<Word>(mask >> 64)},
                      Cell{0, string_cell::short_tag(length)}};
  }
  return shapes;
}();

/// Any shape, if the length is not a short one.
const ShortShape& shape_for(std::size_t length) {
  return kShortShapes[length % kShortShapes.size()];
}

constexpr std::array<char, string_cell::kBytes> kNoBytes{};
/// If a vector starts with this many long strings, most of the rest will be long too.
constexpr std::size_t kTellingRows = 8;
/// With no more rows than this for each wanted one, reading them all is faster than picking.
constexpr std::size_t kRowsPerWanted = 3;
/// The strings of a dictionary with more entries are outside the L2 cache.
constexpr std::size_t kCachedEntries = 65536;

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
// `try_short`, which has no branch and handles most rows; and the checked `text` for the rows on
// which that said false. `fetch_text` reads what `fetch_place` fetches.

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

  bool try_short(std::size_t at, Word* cell) const {
    const std::size_t start = offset(at);
    const std::size_t length = offset(at + 1) - start;
    const bool is_safe = start < safe_starts();
    const char* bytes = is_safe ? characters.data() + start : kNoBytes.data();
    shape_for(length).write(load<Cell>(bytes), cell);
    return is_safe && length <= string_cell::kMaxShort;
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
  static constexpr std::size_t kMaxInline = 12;

  const std::byte* views;
  const ArrayView* array;

  std::uint32_t part(std::size_t at, std::size_t index) const {
    return load<std::uint32_t>(views + at * string_cell::kBytes + index * sizeof(std::uint32_t));
  }

  std::size_t length(std::size_t at) const { return part(at, 0); }

  bool try_short(std::size_t at, Word* cell) const {
    shape_for(part(at, 0))
        .write(Cell{load<Word>(views + at * string_cell::kBytes + 4), part(at, 3)}, cell);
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
    if (stride != string_cell::kWords || length(first) > kMaxInline) return false;
    std::size_t i =
        simd::cells_of_views(views + first * string_cell::kBytes, rows, kMaxInline, out);
    if (i == 0) return false;
    while (i < rows && try_short(first + i, out + i * stride)) ++i;
    return i == rows;
  }
};

struct FixedStrings {
  const std::byte* data;
  std::size_t width;

  std::size_t length(std::size_t /*at*/) const { return width; }
  static bool try_as_integers(auto... /*arguments*/) { return false; }
  static bool try_all(std::size_t /*first*/, std::size_t /*rows*/, auto /*form*/) { return false; }
  static bool try_short(std::size_t /*at*/, Word* /*cell*/) { return false; }
  std::string_view text(std::size_t at, const Field& /*field*/) const {
    return {reinterpret_cast<const char*>(data) + at * width, width};
  }

  static void fetch_place(std::size_t /*at*/) {}
  void fetch_text(std::size_t at) const { prefetch(data + at * width); }
};

template <typename Body>
auto with_layout(const ArrayView& array, const Type& type, const Body& body) {
  if (type.kind == Kind::string_view) return body(ViewStrings{array.data, &array});
  if (type.kind == Kind::fixed_binary) return body(FixedStrings{array.data, type.width});
  if (type.width == 4) return body(OffsetStrings<std::int32_t>{array.data, array.characters});
  return body(OffsetStrings<std::int64_t>{array.data, array.characters});
}

/// Writes the cell of any string. Returns its bytes if it is long, and else 0.
std::size_t write_cell(Word* cell, std::string_view text, const Field& field) {
  if (text.size() > string_cell::kMaxLength) {
    fail(ErrorCode::unsupported, "column '{}' has a value of {} bytes; the limit is {}", field.name,
         text.size(), string_cell::kMaxLength);
  }
  string_cell::write(cell, text);
  prefetch<Fetch::for_later>(text.data());  // It is about to be hashed or copied.
  return string_cell::heap_bytes(cell);
}

}  // namespace

[[gnu::flatten]] std::size_t ColumnReader::strings(Word* out, std::size_t stride,
                                                   Hashes hashes) const {
  const std::size_t rows = rows_;
  const RowMask* wanted = valid();
  const auto clear = [=](std::size_t i) { store(out + i * stride, Cell{}); };
  const auto try_all = [&](const auto layout) {
    return layout.try_all(values().offset + first_, rows, AsCells{out, stride});
  };
  if (!is_void() && indices_ == nullptr &&
      (wanted == nullptr || wanted->count(rows) * kRowsPerWanted >= rows) &&
      with_layout(values(), type(), try_all)) {
    for_each_not_in(wanted, rows, clear);
    return 0;
  }

  if (wanted != nullptr && stride == string_cell::kWords) {
    std::memset(out, 0, rows * string_cell::kBytes);
  } else {
    for_each_not_in(wanted, rows, clear);
  }
  if (is_void()) return 0;

  if (indices_ != nullptr && values().length > kCachedEntries) {
    with_layout(values(), type(), [&, first = values().offset](const auto layout) {
      for_each_in(wanted, rows, [&](std::size_t i) { layout.fetch_place(first + indices_[i]); });
      for_each_in(wanted, rows, [&](std::size_t i) { layout.fetch_text(first + indices_[i]); });
    });
  }

  const Field& field = *column_->field;
  return with_layout(values(), type(), [&](const auto layout) {
    return with_positions([=, &field](const auto position) {
      const auto is_long = [=](std::size_t i) {
        return layout.length(position(i)) > string_cell::kMaxShort;
      };
      std::size_t long_bytes = 0;
      const auto write = [&](std::size_t i) {
        long_bytes += write_cell(out + i * stride, layout.text(position(i), field), field);
      };
      PerRow<RowIndex> storage;
      RowList checked;
      if (std::ranges::all_of(all_rows(std::min(rows, kTellingRows)), is_long)) {
        checked = list_rows(wanted, rows, storage);
        for (const RowIndex i : checked) {
          if (is_long(i) || !layout.try_short(position(i), out + i * stride)) write(i);
        }
      } else {
        // Listing the others keeps a mix of short and long strings from upsetting the predictor.
        RowCollector others(storage.data());
        for_each_in(wanted, rows, [&](std::size_t i) {
          others.add_if(!layout.try_short(position(i), out + i * stride), i);
        });
        checked = others.rows();
        for (const RowIndex i : checked) write(i);
      }
      if (long_bytes > 0 && hashes == Hashes::compute)
        string_cell::add_hashes(out, stride, checked);
      return long_bytes;
    });
  });
}

bool ColumnReader::tiny_strings(Word* out) const {
  const auto try_all = [&](const auto layout) {
    return layout.try_all(values().offset + first_, rows_, AsTinyWords{out});
  };
  if (is_void() || indices_ != nullptr || !with_layout(values(), type(), try_all)) return false;
  for_each_not_in(valid(), rows_, [=](std::size_t i) { out[i] = 0; });
  return true;
}

std::size_t ColumnReader::strings_as_integers(Word* out) const {
  if (is_void() || indices_ != nullptr || has_nulls_) return 0;
  return with_layout(values(), type(), [&, first = values().offset + first_](const auto layout) {
    const std::size_t bytes = layout.length(first);
    return (bytes == 1 || bytes == 2) && layout.try_as_integers(bytes, first, rows_, out) ? bytes
                                                                                          : 0;
  });
}

}  // namespace keyfold::core
