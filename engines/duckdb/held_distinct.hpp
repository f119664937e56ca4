// DuckDB's optimiser rewrites an aggregate with DISTINCT into several groupings and a join, which
// keyfold would then run one by one. So such a call is *held* before the optimiser starts: it is
// replaced by a call of a function that the optimiser knows nothing about, and put back afterwards.
#pragma once

#include <duckdb/main/extension/extension_loader.hpp>
#include <duckdb/planner/logical_operator.hpp>

namespace keyfold_duckdb {

/// The optimiser copies parts of a plan by their serial form, which looks functions up by name.
void register_holding_function(duckdb::ExtensionLoader& loader);

bool has_distinct_call(const duckdb::LogicalOperator& op);
void hold_distinct_calls(duckdb::LogicalOperator& op);
void restore_distinct_calls(duckdb::LogicalOperator& op);

}  // namespace keyfold_duckdb
