#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/arrow/export.hpp"
#include "core/functions/bound_aggregate.hpp"
#include "core/keys/key_layout.hpp"

namespace keyfold::core {

/// A key or an aggregate that a clause reads.
struct ClauseColumn {
  bool is_key = false;
  std::size_t index = 0;  ///< Among the plan's keys, or its aggregates.
  /// The type in which it is compared. A flat type that is held with its nulls is `decoded` first.
  Type type{};
  std::shared_ptr<const TypeTree> decoded{};
  /// Set if it has the values of an ordered dictionary, which sort by this column's ranks.
  std::optional<std::size_t> ranks{};
  bool is_descending = false;
};

/// A constant, as the greatest value of a column's type that is not above it.
struct Bound {
  /// Throws `invalid_argument` if the constant does not suit the type.
  Bound(const Constant& constant, const Type& type, std::string_view column);

  Int128 number = 0;  ///< An integer, or a float's `RankedValues::word`.
  std::string text;
  std::size_t compared_bytes = std::string::npos;  ///< Of a string.
  bool is_exact = true;
};

struct Filter {
  ClauseColumn column;
  Bound bound;
  std::array<bool, 3> passes;  ///< A value that is less, equal and greater.
};

/// A query's `having`, `order_by`, `keep_order` and `limit`, checked against its output. A step
/// that gives states has none.
struct Clauses {
  Clauses() = default;
  /// Under `keep_order` the last aggregate has each group's first position.
  Clauses(const Query& query, const std::vector<NamedType>& output,
          const std::vector<KeyField>& keys, const std::vector<BoundAggregate>& aggregates,
          CallMode mode, InputSchema& input);

  bool empty() const { return having.empty() && order.empty() && !limit; }

  std::vector<Filter> having;
  std::vector<ClauseColumn> order;
  std::optional<std::uint64_t> limit;
};

}  // namespace keyfold::core
