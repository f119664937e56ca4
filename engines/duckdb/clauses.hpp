#pragma once

#include <duckdb/planner/logical_operator.hpp>
#include <span>

#include "grouping.hpp"

namespace keyfold_duckdb {

/// Has keyfold drop the groups that a HAVING or a top-n above `op` would drop. DuckDB's own filter
/// and top-n stay, and get only the rest. `ancestors` end with the parent.
void take_in_clauses(duckdb::LogicalOperator& op,
                     std::span<duckdb::LogicalOperator* const> ancestors, Grouping& grouping);

}  // namespace keyfold_duckdb
