// The part of ColumnReader that reads strings, whatever their layout.

#include "core/arrow/column_reader.hpp"
#include "core/arrow/string_layouts.hpp"
#include "core/fail.hpp"
#include "core/keys/string_cell.hpp"
#include "core/simd.hpp"

namespace keyfold::core {
namespace {

using namespace string_layouts;

/// With no more rows than this for each wanted one, reading them all is faster than picking.
constexpr std::size_t kRowsPerWanted = 3;
/// The strings of a dictionary with more entries are outside the L2 cache.
constexpr std::size_t kCachedEntries = 65536;

/// Writes the cell of any string. Returns its bytes if it is long, and else 0.
[[gnu::noinline]] std::size_t write_cell(Word* cell, std::string_view text, const Field& field) {
  if (text.size() > string_cell::kMaxLength) {
    fail(ErrorCode::unsupported, "column '{}' has a value of {} bytes; the limit is {}", field.name,
         text.size(), string_cell::kMaxLength);
  }
  string_cell::write(cell, text);
  prefetch<Fetch::for_later>(text.data());  // It is about to be hashed or copied.
  return string_cell::heap_bytes(cell);
}

}  // namespace

[[gnu::flatten, gnu::noinline]] std::size_t ColumnReader::strings(Word* out, std::size_t stride,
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

  if (is_indexed_ && values().length > kCachedEntries) {
    with_layout(values(), type(), [&, first = values().offset](const auto layout) {
      for_each_in(wanted, rows, [&](std::size_t i) { layout.fetch_place(first + indices_[i]); });
      for_each_in(wanted, rows, [&](std::size_t i) { layout.fetch_text(first + indices_[i]); });
    });
  }

  const Field& field = *column_->field;
  const std::size_t bytes = with_layout(values(), type(), [&](const auto layout) {
    return with_positions([=, &field](const auto position) {
      std::size_t long_bytes = 0;
      for_each_in(wanted, rows, [&](std::size_t i) {
        if (layout.try_one(position(i), out + i * stride, long_bytes)) return;
        long_bytes += write_cell(out + i * stride, layout.text(position(i), field), field);
      });
      return long_bytes;
    });
  });
  if (bytes > 0 && hashes == Hashes::compute) string_cell::add_hashes(out, stride, all_rows(rows));
  return bytes;
}

[[gnu::flatten]] void ColumnReader::mark_changed_strings(Differences& differs,
                                                         Lookahead* lookahead) const {
  const auto are_all_equal = [&](const auto layout) {
    return layout.are_all_equal(values().offset + first_, rows_);
  };
  if (with_layout(values(), type(), are_all_equal)) return;
  if (type().kind == Kind::string_view) {
    const std::byte* views = values().data + (values().offset + first_) * string_cell::kBytes;
    if (ViewStrings{views, &values()}.are_all_inline(rows_))
      return simd::mark_changes(views, string_cell::kBytes, rows_, differs.data());
  }
  if (PaddedTexts texts; padded_texts(texts)) return mark_changed_texts(texts, differs, lookahead);
  string_cell::Cells storage;
  strings(storage.data(), string_cell::kWords, Hashes::skip);
  const Words cells{storage.data(), string_cell::kWords};
  string_cell::mark_differences(
      all_rows(rows_).subspan(1), [=](std::size_t i) { return cells[i]; },
      [=](std::size_t i) { return cells[i - 1]; }, differs, lookahead);
}

[[gnu::noinline]] bool ColumnReader::padded_texts(PaddedTexts& out) const {
  const auto try_padded = [&](const auto layout) {
    if constexpr (std::is_same_v<decltype(layout), const PointerStrings>) {
      return with_positions(
          [&](const auto position) { return layout.try_padded(position, rows_, valid(), out); });
    } else {
      return indices_ == nullptr && layout.try_padded(values().offset + first_, rows_, out);
    }
  };
  return !is_void() && with_layout(values(), type(), try_padded);
}

template <typename Body>
bool ColumnReader::with_consecutive(const Body& body) const {
  if (!is_void() && indices_ == nullptr) {
    return with_layout(values(), type(),
                       [&](const auto layout) { return body(layout, values().offset + first_); });
  }
  // A short string lies in its view, so gathering the views is enough.
  if (is_void() || type().kind != Kind::string_view) return false;
  string_cell::Cells views;
  auto* gathered = reinterpret_cast<std::byte*>(views.data());
  copy_bytes(gathered, string_cell::kBytes);
  return body(ViewStrings{gathered, &values()}, 0);
}

bool ColumnReader::tiny_strings(Word* out) const {
  const auto try_all = [&](const auto layout, std::size_t first) {
    return layout.try_all(first, rows_, AsTinyWords{out});
  };
  if (!with_consecutive(try_all)) return false;
  for_each_not_in(valid(), rows_, [=](std::size_t i) { out[i] = 0; });
  return true;
}

std::size_t ColumnReader::strings_as_integers(Word* out) const {
  if (is_void() || has_nulls_) return 0;
  const std::size_t at = values().offset + (indices_ != nullptr ? indices_[0] : first_);
  const std::size_t bytes =
      with_layout(values(), type(), [=](const auto layout) { return layout.length(at); });
  const auto try_all = [&](const auto layout, std::size_t first) {
    return layout.try_as_integers(bytes, first, rows_, out);
  };
  return (bytes == 1 || bytes == 2) && with_consecutive(try_all) ? bytes : 0;
}

}  // namespace keyfold::core
