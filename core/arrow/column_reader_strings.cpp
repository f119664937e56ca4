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

/// Short strings of one length, back to back, with a cell's worth of bytes after them.
struct EvenStrings {
  const char* characters = nullptr;  ///< Null if the strings are not so.
  std::size_t length = 0;
};

// Each layout has `try_short`, which has no branch and handles most rows, and the checked `text`
// for the rows on which `try_short` said false. `fetch_text` reads what `fetch_place` fetches.

/// The defaults of a layout that cannot tell cheaply what holds for a range of rows.
struct NoShortcuts {
  static EvenStrings as_even(std::size_t /*first*/, std::size_t /*rows*/) { return {}; }
  static bool try_all_short(std::size_t /*first*/, std::size_t /*rows*/, Word* /*out*/,
                            std::size_t /*stride*/) {
    return false;
  }
};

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
  EvenStrings as_even(std::size_t first, std::size_t rows) const {
    const std::size_t start = offset(first);
    const std::size_t length = offset(first + 1) - start;
    const bool is_even =
        length <= string_cell::kMaxShort && start < characters.size() &&
        rows * length + string_cell::kBytes <= characters.size() - start &&
        offset(first + rows) == start + rows * length &&
        simd::are_evenly_spaced(offsets + first * sizeof(Offset), sizeof(Offset), rows, length);
    return {is_even ? characters.data() + start : nullptr, length};
  }

  /// Writes the cells of all rows with no check for each, if one check shows that all are short.
  [[gnu::noinline]] bool try_all_short(std::size_t first, std::size_t rows, Word* out,
                                       std::size_t stride) const {
    if (const EvenStrings even = as_even(first, rows); even.characters != nullptr) {
      for_each_in(nullptr, rows, [=, shape = shape_for(even.length)](std::size_t i) {
        shape.write(load<Cell>(even.characters + i * even.length), out + i * stride);
      });
      return true;
    }
    const std::size_t end = offset(first + rows);
    if (end >= safe_starts() || offset(first) > end ||
        end - offset(first) > rows * string_cell::kMaxShort ||
        simd::or_of_steps(offsets + first * sizeof(Offset), sizeof(Offset), rows) >
            string_cell::kMaxShort) {
      return false;
    }
    for_each_in(nullptr, rows, [=, own = *this](std::size_t i) {
      const std::size_t start = own.offset(first + i);
      kShortShapes[own.length(first + i)].write(load<Cell>(own.characters.data() + start),
                                                out + i * stride);
    });
    return true;
  }
};

/// A view is a 32-bit length, then up to 12 bytes or else a prefix, a buffer and an offset.
struct ViewStrings : NoShortcuts {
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

  bool try_all_short(std::size_t first, std::size_t rows, Word* out, std::size_t stride) const {
    if (stride != string_cell::kWords || length(first) > kMaxInline) return false;
    std::size_t i =
        simd::cells_of_views(views + first * string_cell::kBytes, rows, kMaxInline, out);
    if (i == 0) return false;
    while (i < rows && try_short(first + i, out + i * stride)) ++i;
    return i == rows;
  }
};

struct FixedStrings : NoShortcuts {
  const std::byte* data;
  std::size_t width;

  std::size_t length(std::size_t /*at*/) const { return width; }
  static bool try_short(std::size_t /*at*/, Word* /*cell*/) { return false; }
  std::string_view text(std::size_t at, const Field& /*field*/) const {
    return {reinterpret_cast<const char*>(data) + at * width, width};
  }

  static void fetch_place(std::size_t /*at*/) {}
  void fetch_text(std::size_t at) const { prefetch(data + at * width); }
};

template <typename Body>
auto with_layout(const ArrayView& array, const Type& type, const Body& body) {
  if (type.kind == Kind::string_view) return body(ViewStrings{{}, array.data, &array});
  if (type.kind == Kind::fixed_binary) return body(FixedStrings{{}, array.data, type.width});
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
    return layout.try_all_short(values().offset + first_, rows, out, stride);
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

bool ColumnReader::single_bytes(Word* out) const {
  if (is_void() || indices_ != nullptr || has_nulls_) return false;
  const std::size_t first = values().offset + first_;
  const std::size_t rows = rows_;
  if (type().kind == Kind::string_view) {
    const ViewStrings views{{}, values().data, &values()};
    if (views.part(first, 0) != 1) return false;
    Word other_lengths = 0;
    for (std::size_t i = 0; i < rows; ++i) {
      const auto start = load<Word>(views.views + (first + i) * string_cell::kBytes);
      other_lengths |= static_cast<std::uint32_t>(start) ^ 1;
      out[i] = start >> 32 & 0xFF;
    }
    return other_lengths == 0;
  }
  const auto even =
      with_layout(values(), type(), [=](const auto layout) { return layout.as_even(first, rows); });
  if (even.characters == nullptr || even.length != 1) return false;
  simd::widen_integers(reinterpret_cast<const std::byte*>(even.characters), 1, false, rows, out);
  return true;
}

}  // namespace keyfold::core
