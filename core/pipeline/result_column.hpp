#pragma once

#include "core/arrow/column_builder.hpp"
#include "core/grouping/context.hpp"
#include "core/grouping/group_vector.hpp"
#include "core/states/states.hpp"

namespace keyfold::core {

/// Writes one aggregate's results for the fully merged groups of a batch as an Arrow array.
class ResultColumn {
 public:
  ResultColumn(const Context& context, const BoundAggregate& aggregate, const GroupVector& groups)
      : context_(context), aggregate_(aggregate), groups_(groups) {}

  /// The bytes that strings, or the items of lists, take in the results of the first `rows`.
  std::size_t variable_bytes(std::size_t rows) const;
  /// Appends a vector of results that are no lists. Throws `overflow`.
  void append(std::size_t first, std::size_t rows, ColumnBuilder& out) const;
  /// The lists of the first `rows`, whose `variable_bytes` are given.
  ColumnData lists(std::size_t rows, std::size_t bytes, Arena& arena) const;

 private:
  /// Calls `visit(first, results, count)` for each vector of the first `rows`.
  template <typename Visit>
  void for_each_vector(std::size_t rows, const Visit& visit) const;
  /// Calls `visit(results, count)` for each vector of the items of their lists.
  template <typename Visit>
  void for_each_item_vector(std::size_t rows, const Visit& visit) const;
  void write(const ResultVector& results, std::size_t count, ColumnBuilder& out) const;

  const Context& context_;
  const BoundAggregate& aggregate_;
  const GroupVector groups_;
};

}  // namespace keyfold::core
