#include "core/arrow/column_builder.hpp"

#include "core/arrow/half.hpp"
#include "core/fail.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::core {
namespace {

/// A short string is copied as a whole cell.
constexpr std::size_t kCharacterSlack = string_cell::kBytes;

}  // namespace

ColumnBuilder::ColumnBuilder(const Type& type, std::size_t rows, std::size_t string_bytes,
                             Arena& arena)
    : type_(&type), arena_(&arena), capacity_(rows) {
  if (type.encoded != nullptr) tree_.emplace(*type.encoded);
  if (type.kind == Kind::null || tree_) return;
  const std::size_t items = type.kind == Kind::string ? rows + 1 : rows;
  data_ = arena.allocate(type.kind == Kind::boolean ? ceil_div(rows, 8) : items * type.width);
  if (type.kind == Kind::string) std::memset(data_.get(), 0, type.width);
  if (type.has_variable_length()) characters_ = arena.allocate(string_bytes + kCharacterSlack);
}

std::size_t ColumnBuilder::string_bytes(const Type& type, Words cells, std::size_t rows) {
  if (type.kind == Kind::fixed_binary) return rows * type.width;
  const std::size_t free_bytes = type.kind == Kind::string_view ? kMaxInlineView : 0;
  std::size_t total = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    const std::size_t length = string_cell::length(cells[i]);
    total += choose(length > free_bytes, length, 0);
  }
  return total;
}

[[gnu::flatten]] void ColumnBuilder::append_fixed(const std::byte* values, std::size_t stride,
                                                  std::size_t rows, const RowMask* valid) {
  if (type_->kind == Kind::boolean) {
    RowMask bits;
    bits.assign(rows, [=](std::size_t i) { return values[i * stride] != std::byte{0}; });
    std::memcpy(data_.get() + size_ / 8, bits.bytes(), ceil_div(rows, 8));
  } else if (type_->is_half()) {
    auto* out = reinterpret_cast<std::uint16_t*>(data_.get()) + size_;
    for (std::size_t i = 0; i < rows; ++i) out[i] = to_half(load<float>(values + i * stride));
  } else if (stride == type_->width && rows > 0) {
    std::memcpy(data_.get() + size_ * stride, values, rows * stride);
  } else if (type_->kind != Kind::null) {
    with_byte_width(type_->width, [=, out = data_.get() + size_ * type_->width](auto width) {
      for (std::size_t i = 0; i < rows; ++i)
        std::memcpy(out + i * width, values + i * stride, width);
    });
  }
  append_validity(valid, rows);
}

void ColumnBuilder::append_strings(Words cells, std::size_t rows) {
  if (tree_) {
    for (std::size_t i = 0; i < rows; ++i) {
      EncodedReader reader(string_cell::text(cells[i]));
      string_cell::is_null(cells[i]) ? tree_->append_null() : tree_->append(reader);
    }
    return;
  }
  if (type_->kind == Kind::string_view) {
    append_views(cells, rows);
  } else if (type_->kind == Kind::fixed_binary) {
    std::byte* out = data_.get() + size_ * type_->width;
    std::memset(out, 0, rows * type_->width);
    for (std::size_t i = 0; i < rows; ++i) {
      const std::string_view text = string_cell::text(cells[i]);
      if (text.size() != type_->width && !string_cell::is_null(cells[i])) {
        fail(ErrorCode::invalid_argument,
             "the partial states are damaged: they hold a value of {} bytes, which is no {}",
             text.size(), type_->name());
      }
      std::memcpy(out + i * type_->width, text.data(), text.size());
    }
  } else if (type_->width == 4) {
    append_with_offsets<std::int32_t>(cells, rows);
  } else {
    append_with_offsets<std::int64_t>(cells, rows);
  }
  RowMask valid;
  valid.assign(rows, [=](std::size_t i) { return !string_cell::is_null(cells[i]); });
  append_validity(valid.unless_full(rows), rows);
}

template <typename Offset>
void ColumnBuilder::append_with_offsets(Words cells, std::size_t rows) {
  constexpr std::size_t kStringsAhead = 16;
  Offset* ends = reinterpret_cast<Offset*>(data_.get()) + size_ + 1;
  std::byte* characters = characters_.get();
  std::size_t used = characters_used_;
  for (std::size_t i = 0; i < rows; ++i) {
    const std::string_view ahead = string_cell::text(cells[std::min(i + kStringsAhead, rows - 1)]);
    prefetch(ahead.data());
    prefetch(ahead.data() + ahead.size());
    used += string_cell::copy_text(cells[i], characters + used);
    ends[i] = static_cast<Offset>(used);
  }
  characters_used_ = used;
}

void ColumnBuilder::append_views(Words cells, std::size_t rows) {
  Word* views = reinterpret_cast<Word*>(data_.get()) + 2 * size_;
  PerRow<RowIndex> storage;
  RowCollector not_inline(storage.data());
  for (std::size_t i = 0; i < rows; ++i) {
    const Word cell[] = {cells[i][0], cells[i][1]};
    const std::size_t length = string_cell::length(cell);
    views[2 * i] = length | cell[0] << 32;
    views[2 * i + 1] = cell[0] >> 32 | cell[1] << 32;
    prefetch(string_cell::text(cells[i]).data());
    not_inline.add_if(length > kMaxInlineView, i);
  }
  std::byte* characters = characters_.get();
  std::size_t used = characters_used_;
  for (const RowIndex i : not_inline.rows()) {
    const std::string_view text = string_cell::text(cells[i]);
    views[2 * i] = text.size() | Word{load<std::uint32_t>(text.data())} << 32;
    views[2 * i + 1] = Word{used} << 32;  // In buffer 0.
    copy_bytes(text.data(), std::max(text.size(), kCharacterSlack), characters + used);
    used += text.size();
  }
  characters_used_ = used;
}

void ColumnBuilder::append_validity(const RowMask* valid, std::size_t rows) {
  if (valid != nullptr && type_->kind != Kind::null) {
    if (validity_ == nullptr) {
      validity_ = arena_->allocate(ceil_div(capacity_, 8));
      std::memset(validity_.get(), 0xFF, ceil_div(capacity_, 8));
    }
    std::memcpy(validity_.get() + size_ / 8, valid->bytes(), ceil_div(rows, 8));
    null_count_ += rows - valid->count(rows);
  }
  size_ += rows;
}

ColumnData ColumnBuilder::finish() {
  if (tree_) return tree_->finish(*arena_);
  if (type_->kind == Kind::null) return {size_, {}};
  ColumnData column{null_count_, {validity_, data_}};
  if (type_->has_variable_length()) column.buffers.emplace_back(characters_);
  if (type_->kind == Kind::string_view) {
    const Page sizes = arena_->allocate(sizeof(std::int64_t));
    store(sizes.get(), static_cast<std::int64_t>(characters_used_));
    column.buffers.emplace_back(sizes);
  }
  return column;
}

}  // namespace keyfold::core
