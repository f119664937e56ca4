#pragma once

#include <duckdb/planner/logical_operator.hpp>

namespace keyfold_duckdb {

/// DuckDB packs short strings and integers of a small range into narrower keys before it groups,
/// and unpacks them afterwards. keyfold numbers its keys itself, so this takes both steps out,
/// where they lie right below and above `op`.
void undo_key_compression(duckdb::LogicalOperator& op, duckdb::LogicalOperator& parent);

}  // namespace keyfold_duckdb
