#include "core/arrow/array_tree.hpp"

#include <algorithm>
#include <cstring>

namespace keyfold::core {
namespace {

/// A negative one becomes greater than any length.
std::size_t index_at(const std::byte* integers, std::size_t width, std::size_t at,
                     bool is_signed = true) {
  const Word value = load_unsigned(integers + at * width, width);
  return is_signed && (value >> (8 * width - 1)) != 0 ? kSignBit : value;
}

}  // namespace

ArrayTree::ArrayTree(const TypeTree& type, const ArrowArray* array, const Field& field,
                     bool has_pointers)
    : type_(&type), field_(&field), is_plain_(!type.is_indirect() && type.type.kind != Kind::null) {
  using enum TypeTree::Layout;
  if (array == nullptr) fail_column(field, "a child or a dictionary is missing");
  view_ = ArrayView::of(*array, type.layout == run_end ? Type::from_format("n") : type.type, field,
                        has_pointers);
  if (view_.length > 0 && (type.layout == list || type.layout == list_view)) {
    if (array->n_buffers != (type.layout == list ? 2 : 3) || array->buffers[1] == nullptr ||
        array->buffers[array->n_buffers - 1] == nullptr) {
      fail_column(field, "the offsets of a list are missing");
    }
    view_.data = static_cast<const std::byte*>(array->buffers[1]);
    sizes_ = static_cast<const std::byte*>(array->buffers[array->n_buffers - 1]);
  }
  if (type.layout == dictionary) {
    children_.emplace_back(type.children[0], array->dictionary, field, has_pointers);
    return;
  }
  if (type.children.empty()) return;
  if (array->n_children != std::ssize(type.children) || array->children == nullptr) {
    fail_column(field, "an array has not the children of its type");
  }
  for (const TypeTree& child : type.children) {
    children_.emplace_back(child, array->children[children_.size()], field, has_pointers);
  }
}

std::size_t ArrayTree::follow(std::size_t at) const {
  if (type_->layout == TypeTree::Layout::dictionary) {
    return index_at(view_.data, type_->type.width, at, type_->type.kind == Kind::signed_integer);
  }
  const ArrayTree& ends = children_[0];
  const std::size_t runs = ends.view_.length;
  const auto ends_before = [&](std::size_t run) {
    return index_at(ends.view_.data, ends.type_->type.width, ends.view_.offset + run) <= at;
  };
  if (last_run_ + 1 < runs && ends_before(last_run_)) ++last_run_;
  if (last_run_ >= runs || ends_before(last_run_) ||
      (last_run_ > 0 && !ends_before(last_run_ - 1))) {
    last_run_ = 0;
    for (std::size_t past = runs; last_run_ < past;) {
      const std::size_t middle = last_run_ + (past - last_run_) / 2;
      ends_before(middle) ? last_run_ = middle + 1 : past = middle;
    }
    if (last_run_ == runs) fail_column(*field_, "a row lies beyond its last run");
  }
  return last_run_;
}

ArrayTree::Place ArrayTree::find_indirect(std::size_t at) const {
  return type_->is_indirect() ? children_.back().find(follow(at)) : Place{};
}

std::string_view ArrayTree::view_at(std::size_t at) const {
  const std::byte* view = bytes_at(at);
  const std::size_t length = load<std::uint32_t>(view);
  if (length <= kMaxInlineView) return {reinterpret_cast<const char*>(view) + 4, length};
  if (view_.has_pointers) return {load<const char*>(view + 8), length};
  const std::size_t begin = load<std::uint32_t>(view + 12);
  return text_in(view_.view_buffer(load<std::uint32_t>(view + 8)), begin, begin + length);
}

std::pair<std::size_t, std::size_t> ArrayTree::items_at(std::size_t at) const {
  const std::size_t size = type_->size;
  UInt128 begin = UInt128{at} * size;
  UInt128 end = begin + size;
  if (type_->layout != TypeTree::Layout::fixed_list) {
    begin = index_at(view_.data, size, at);
    end = type_->layout == TypeTree::Layout::list ? index_at(view_.data, size, at + 1)
                                                  : begin + index_at(sizes_, size, at);
  }
  if (begin > end || end > children_[0].view_.length) {
    fail_column(*field_, "a list lies outside its items");
  }
  return {static_cast<std::size_t>(begin), static_cast<std::size_t>(end)};
}

}  // namespace keyfold::core
