#pragma once

#include <string_view>
#include <utility>
#include <vector>

#include "core/arrow/input_batch.hpp"
#include "core/arrow/type_tree.hpp"
#include "core/row_mask.hpp"

namespace keyfold::core {

/// An integer of 1, 2, 4 or 8 bytes, without its sign extended.
[[gnu::always_inline]] inline Word load_unsigned(const void* from, std::size_t width) {
  if (width >= 4) return width == 4 ? load<std::uint32_t>(from) : load<Word>(from);
  return width == 1 ? load<std::uint8_t>(from) : load<std::uint16_t>(from);
}

/// An array of any `TypeTree`, to be read a value at a time. Indices, offsets and views are checked
/// as they are read. For one thread.
class ArrayTree {
 public:
  /// Where a value lies: the array that holds it, and its index in that array's buffers.
  struct Place {
    const ArrayTree* array = nullptr;  ///< Null for a null.
    std::size_t at = 0;
  };

  /// All three outlive it. Errors name `field`.
  ArrayTree(const TypeTree& type, const ArrowArray* array, const Field& field,
            bool has_pointers = false);

  const TypeTree& type() const { return *type_; }
  const ArrayView& view() const { return view_; }
  const std::vector<ArrayTree>& children() const { return children_; }
  /// The array behind any dictionaries and runs.
  const ArrayTree& values() const {
    return type_->is_indirect() ? children_.back().values() : *this;
  }

  /// Follows a row through any dictionaries and runs.
  Place find(std::size_t row) const {
    if (row >= view_.length) fail_column(*field_, "a row refers to a value that is not there");
    const std::size_t at = view_.offset + row;
    if (view_.validity != nullptr && !bit_at(view_.validity, at)) return {};
    if (is_plain_) return {this, at};
    return find_indirect(at);
  }

  /// For a type of fixed width.
  const std::byte* bytes_at(std::size_t at) const { return view_.data + at * type_->type.width; }
  /// For text and binary of variable length.
  std::string_view text_at(std::size_t at) const {
    if (type_->type.kind != Kind::string) return view_at(at);
    const std::size_t width = type_->type.width;
    return text_in(view_.characters, load_unsigned(bytes_at(at), width),
                   load_unsigned(bytes_at(at + 1), width));
  }
  /// For a list of any kind: the first of its rows in the child, and the end of them.
  std::pair<std::size_t, std::size_t> items_at(std::size_t at) const;

 private:
  Place find_indirect(std::size_t at) const;
  std::string_view view_at(std::size_t at) const;
  std::string_view text_in(std::span<const char> buffer, std::size_t begin, std::size_t end) const {
    if (begin > end || end > buffer.size())
      fail_column(*field_, "a string lies outside its buffer");
    return {buffer.data() + begin, end - begin};
  }
  /// The row of the values that a dictionary's index or a run stands for.
  std::size_t follow(std::size_t at) const;

  const TypeTree* type_;
  const Field* field_;
  bool is_plain_;  // It is neither indirect nor of the null type.
  ArrayView view_;
  const std::byte* sizes_ = nullptr;  // Of list views.
  std::vector<ArrayTree> children_;
  mutable std::size_t last_run_ = 0;
};

}  // namespace keyfold::core
