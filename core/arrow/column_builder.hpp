#pragma once

#include <optional>

#include "core/arrow/export.hpp"
#include "core/arrow/tree_builder.hpp"
#include "core/memory/arena.hpp"
#include "core/row_mask.hpp"

namespace keyfold::core {

/// Writes one Arrow array of known size, a vector at a time. Every vector but the last has a
/// multiple of 8 rows.
class ColumnBuilder {
 public:
  /// `string_bytes` is what the function of that name gives for the rows to come.
  ColumnBuilder(const Type& type, std::size_t rows, std::size_t string_bytes, Arena& arena);

  /// What string cells take beyond their offsets or views.
  static std::size_t string_bytes(const Type& type, Words cells, std::size_t rows);

  const Type& type() const { return *type_; }

  /// Appends values of the type's width, or of one byte for booleans, `stride` bytes apart.
  void append_fixed(const std::byte* values, std::size_t stride, std::size_t rows,
                    const RowMask* valid);
  /// Appends string cells to a column of text, of binary or of an encoded type.
  void append_strings(Words cells, std::size_t rows);

  ColumnData finish();

 private:
  void append_validity(const RowMask* valid, std::size_t rows);
  template <typename Offset>
  void append_with_offsets(Words cells, std::size_t rows);
  void append_views(Words cells, std::size_t rows);

  const Type* type_;
  Arena* arena_;
  std::size_t capacity_;
  std::size_t size_ = 0;
  std::size_t null_count_ = 0;
  std::size_t characters_used_ = 0;
  Page validity_;  // Made when the first null comes.
  Page data_;
  Page characters_;
  std::optional<TreeBuilder> tree_;  // For an encoded type, in place of those.
};

}  // namespace keyfold::core
