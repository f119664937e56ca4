#pragma once

#include <string>
#include <vector>

#include "core/arrow/encoding.hpp"
#include "core/arrow/export.hpp"
#include "core/memory/arena.hpp"

namespace keyfold::core {

/// Turns encoded values back into an Arrow array.
class TreeBuilder {
 public:
  /// `type` has no dictionaries or runs, and outlives it.
  explicit TreeBuilder(const TypeTree& type);

  /// Takes one value from `reader`. Throws `overflow` if the array's offsets cannot hold it.
  void append(EncodedReader& reader);
  void append_null() { append_empty(false); }
  ColumnData finish(Arena& arena) const;

 private:
  /// Zeros, or no items. A child of a null gets such a value too, since it may not be nullable.
  void append_empty(bool is_valid);
  void start_row(bool is_valid);
  /// Records where a string or a list has ended, which started at `begin`.
  void end_row(std::size_t begin, std::size_t end);
  std::byte* add_fixed();

  const TypeTree* type_;
  std::size_t rows_ = 0;
  std::size_t nulls_ = 0;
  std::string validity_;
  std::string data_;    // Values, offsets or views. A boolean is a byte.
  std::string second_;  // Characters, or the sizes of list views.
  std::vector<TreeBuilder> children_;
};

}  // namespace keyfold::core
