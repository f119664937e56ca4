#include "core/arrow/tree_builder.hpp"

#include <cstdint>
#include <limits>

#include "core/fail.hpp"

namespace keyfold::core {
namespace {

void append_integer(std::size_t value, std::size_t width, std::string& to) {
  to.append(reinterpret_cast<const char*>(&value), width);
}

Page page_of(std::string_view bytes, Arena& arena) {
  Page page = arena.allocate(std::max<std::size_t>(bytes.size(), 1));
  std::ranges::copy(bytes, reinterpret_cast<char*>(page.get()));
  return page;
}

}  // namespace

TreeBuilder::TreeBuilder(const TypeTree& type) : type_(&type) {
  for (const TypeTree& child : type.children) children_.emplace_back(child);
  if (type.layout == TypeTree::Layout::list) data_.resize(type.size);
  if (type.type.kind == Kind::string) data_.resize(type.type.width);
}

void TreeBuilder::start_row(bool is_valid) {
  if (rows_ % 8 == 0) validity_.push_back(0);
  validity_.back() = static_cast<char>(validity_.back() | (is_valid ? 1 : 0) << rows_ % 8);
  nulls_ += is_valid ? 0 : 1;
  ++rows_;
}

void TreeBuilder::end_row(std::size_t begin, std::size_t end) {
  const Type& type = type_->type;
  const std::size_t width = type.has_variable_length() ? type.width : type_->size;
  if (width != sizeof(std::int64_t) && end > std::numeric_limits<std::int32_t>::max()) {
    fail(ErrorCode::overflow, "a nested result is too large for {}; cast it to a large type",
         type.name());
  }
  if (type_->layout == TypeTree::Layout::list_view) {
    append_integer(begin, width, data_);
    append_integer(end - begin, width, second_);
  } else if (type.kind == Kind::string_view) {
    const bool is_inline = end - begin <= kMaxInlineView;
    std::byte* view = add_fixed();
    store(view, static_cast<std::int32_t>(end - begin));
    std::memcpy(view + 4, second_.data() + begin, is_inline ? end - begin : 4);
    is_inline ? second_.resize(begin) : store(view + 12, static_cast<std::int32_t>(begin));
  } else {
    append_integer(end, width, data_);
  }
}

std::byte* TreeBuilder::add_fixed() {
  const std::size_t before = data_.size();
  data_.resize(before + (type_->type.kind == Kind::boolean ? 1 : type_->type.width));
  return reinterpret_cast<std::byte*>(data_.data() + before);
}

void TreeBuilder::append(EncodedReader& reader) {
  using enum TypeTree::Layout;
  if (reader.take_tag() != kValueTag || type_->type.kind == Kind::null) return append_null();
  start_row(true);
  if (type_->layout == structure) {
    for (TreeBuilder& child : children_) child.append(reader);
  } else if (type_->layout == fixed_list) {
    for (std::size_t i = 0; i < type_->size; ++i) children_[0].append(reader);
  } else if (type_->layout == list || type_->layout == list_view) {
    const std::size_t begin = children_[0].rows_;
    while (reader.peek() != kEndOfItems) children_[0].append(reader);
    reader.take_tag();
    end_row(begin, children_[0].rows_);
  } else if (type_->type.has_variable_length()) {
    const std::size_t begin = second_.size();
    reader.take_text(second_);
    end_row(begin, second_.size());
  } else {
    reader.take_fixed(*type_, add_fixed());
  }
}

void TreeBuilder::append_empty(bool is_valid) {
  using enum TypeTree::Layout;
  start_row(is_valid && type_->type.kind != Kind::null);
  if (type_->layout == structure || type_->layout == fixed_list) {
    for (TreeBuilder& child : children_) {
      const bool is_nullable = (child.type_->flags & ARROW_FLAG_NULLABLE) != 0;
      for (std::size_t i = 0; i < (type_->layout == structure ? 1 : type_->size); ++i) {
        child.append_empty(!is_nullable);
      }
    }
  } else if (type_->layout == list || type_->layout == list_view) {
    end_row(children_[0].rows_, children_[0].rows_);
  } else if (type_->type.has_variable_length()) {
    end_row(second_.size(), second_.size());
  } else {
    add_fixed();
  }
}

ColumnData TreeBuilder::finish(Arena& arena) const {
  using enum TypeTree::Layout;
  const Kind kind = type_->type.kind;
  if (kind == Kind::null) return {rows_, {}};
  ColumnData column{nulls_, {nulls_ > 0 ? page_of(validity_, arena) : nullptr}};
  const auto add = [&](std::string_view bytes) {
    column.buffers.emplace_back(page_of(bytes, arena));
  };
  if (kind == Kind::boolean) {
    std::string bits(ceil_div(rows_, 8), 0);
    for (std::size_t i = 0; i < rows_; ++i) {
      bits[i / 8] = static_cast<char>(bits[i / 8] | (data_[i] != 0 ? 1 : 0) << i % 8);
    }
    add(bits);
  } else if (type_->layout != structure && type_->layout != fixed_list) {
    add(data_);
  }
  if (type_->type.has_variable_length() || type_->layout == list_view) add(second_);
  if (kind == Kind::string_view) {
    std::string sizes;
    append_integer(second_.size(), sizeof(std::int64_t), sizes);
    add(sizes);
  }
  if (children_.empty()) return column;
  BatchData children{children_[0].rows_, {}};
  for (const TreeBuilder& child : children_) children.columns.push_back(child.finish(arena));
  column.children = std::make_shared<BatchData>(std::move(children));
  return column;
}

}  // namespace keyfold::core
