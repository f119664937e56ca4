#pragma once

#include <duckdb/planner/logical_operator.hpp>

#include "grouping.hpp"

namespace keyfold_duckdb {

/// True for a GROUP BY with keys, and for a DISTINCT.
bool has_keys(const duckdb::LogicalOperator& op);

/// Such an operator in keyfold's terms. Throws `Refusal`.
Translation translate(duckdb::ClientContext& context, duckdb::LogicalOperator& op);

}  // namespace keyfold_duckdb
