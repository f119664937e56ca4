#pragma once

#include <memory>
#include <ranges>
#include <span>
#include <string>
#include <vector>

#include "keyfold/arrow.hpp"
#include "keyfold/export.hpp"

namespace keyfold {

namespace detail {
struct TableColumn;
}  // namespace detail

/// Input made of plain columns, for programs with no Arrow library.
///
///     kf::Table table;
///     table.add("city", cities).add("sales", sales);
///
/// Numbers are read in place, so they must outlive the table and its batches. Booleans and strings
/// are copied into Arrow's layout.
class KEYFOLD_API Table {
 public:
  /// Adds a column of bool, fixed-width integers, float, double, std::string or std::string_view.
  /// `valid` is empty, or has one entry a row that is false for a null.
  template <typename T>
  Table& add(std::string name, std::span<const T> values, std::span<const bool> valid = {});

  /// The same for a vector, an array or a mutable span. A temporary container is refused.
  template <std::ranges::contiguous_range Range>
  requires std::ranges::borrowed_range<Range> Table& add(std::string name, Range&& values,
                                                         std::span<const bool> valid = {}) {
    using T = std::ranges::range_value_t<Range>;
    return add<T>(std::move(name), std::span<const T>(values), valid);
  }

  Schema schema() const;
  /// All rows, for `Sink::consume`.
  Batch batch() const;
  /// All rows, for `group_by`.
  Stream to_arrow() const;

 private:
  std::vector<std::shared_ptr<const detail::TableColumn>> columns_;
};

}  // namespace keyfold
