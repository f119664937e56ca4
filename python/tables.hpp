// Arrow has a table as a struct whose children are its columns. These functions make one.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "keyfold/error.hpp"
#include "python/capsules.hpp"

namespace keyfold::python {

/// A table with no columns yet.
inline ArrowSchema table_schema() {
  ArrowSchema schema{};
  schema.format = "+s";
  return schema;
}

inline ArrowArray table_array(std::int64_t rows) {
  static const void* no_validity = nullptr;
  ArrowArray array{};
  array.length = rows;
  array.n_buffers = 1;
  array.buffers = &no_validity;
  return array;
}

/// As `share`, for `table` with `columns` in place of its own.
template <typename Struct>
Owned<Struct> share_with_columns(Struct table, std::vector<Struct>& columns,
                                 const std::shared_ptr<const void>& owner) {
  std::vector<Struct*> pointers;
  pointers.reserve(columns.size());
  for (Struct& column : columns) pointers.push_back(&column);
  table.n_children = std::ssize(pointers);
  table.children = pointers.data();
  return share(table, owner);
}

/// Throws `invalid_argument` unless a column has as many rows as its table's first.
inline void check_same_rows(const std::string& name, std::int64_t rows,
                            const std::string& first_name, std::int64_t first_rows) {
  if (rows == first_rows) return;
  throw Error(ErrorCode::invalid_argument, "column '" + name + "' has " + std::to_string(rows) +
                                               " rows, but '" + first_name + "' has " +
                                               std::to_string(first_rows));
}

}  // namespace keyfold::python
