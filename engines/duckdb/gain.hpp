#pragma once

#include <duckdb/planner/logical_operator.hpp>
#include <span>

#include "grouping.hpp"

namespace keyfold_duckdb {

/// Throws `Refusal` for the kinds of operator on which DuckDB's own has been measured to be faster.
/// Short strings are still packed into integers. `ancestors` end with the parent.
void check_gain(duckdb::ClientContext& context, duckdb::LogicalOperator& op,
                std::span<duckdb::LogicalOperator* const> ancestors, const Grouping& grouping);

}  // namespace keyfold_duckdb
