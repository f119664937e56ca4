#pragma once

#include <duckdb/planner/expression/bound_aggregate_expression.hpp>

#include "grouping.hpp"

namespace keyfold_duckdb {

/// Adds the aggregates of keyfold's that give what `bound` gives, or throws `Refusal`.
/// `has_nulls` is false if no argument can be null.
OutputColumn translate_call(duckdb::ClientContext& context,
                            const duckdb::BoundAggregateExpression& bound, bool has_nulls,
                            Translation& translation);

/// The same for the value in a group's first row by `order`, which may be null, as in DISTINCT ON.
OutputColumn translate_first(const duckdb::Expression& value,
                             const duckdb::BoundOrderModifier* order, Translation& translation);

}  // namespace keyfold_duckdb
