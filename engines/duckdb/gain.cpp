#include "gain.hpp"

#include <algorithm>
#include <duckdb/planner/expression/bound_aggregate_expression.hpp>

namespace keyfold_duckdb {
namespace {

using duckdb::LogicalOperator;
using duckdb::LogicalOperatorType;

/// DuckDB's states of so many groups are in the cache, where it picks a row with a single test.
constexpr duckdb::idx_t kCachedGroups = 20'000;
/// keyfold finds its best path only over about so many rows. Beside a join, fewer gain nothing.
constexpr duckdb::idx_t kRowsToSettle = 200'000;

bool reads_a_join(const LogicalOperator& op) {
  return std::ranges::any_of(op.children, [](const auto& child) {
    return child->type == LogicalOperatorType::LOGICAL_COMPARISON_JOIN || reads_a_join(*child);
  });
}

bool is_under_a_limit(std::span<LogicalOperator* const> ancestors) {
  const auto above = std::find_if(ancestors.rbegin(), ancestors.rend(), [](LogicalOperator* op) {
    return op->type != LogicalOperatorType::LOGICAL_PROJECTION;
  });
  return above != ancestors.rend() && (*above)->type == LogicalOperatorType::LOGICAL_LIMIT;
}

bool is_string(const std::string& column, const Grouping& grouping) {
  return grouping.inputs[std::stoul(column)].type.InternalType() == duckdb::PhysicalType::VARCHAR;
}

bool has_long_string_among_keys(const Grouping& grouping) {
  const std::vector<std::string>& keys = grouping.query.keys;
  return keys.size() > 1 && std::ranges::any_of(keys, [&](const std::string& key) {
           return is_string(key, grouping);
         });
}

/// keyfold pays for row order on every row, and more if nulls are kept. A sort repays that. It also
/// reads each string that it ranks, where DuckDB has the first bytes at hand.
bool mostly_picks_rows(const Grouping& grouping) {
  const std::vector<keyfold::Aggregate>& aggregates = grouping.query.aggregates;
  const auto picks = [&](const keyfold::Aggregate& call) {
    const std::string& name = call.function();
    if (name == "min" || name == "max") return is_string(call.columns()[0], grouping);
    return name == "first" || name == "last" ||
           ((name == "array_agg" || name == "string_agg") && call.ordering().empty());
  };
  const auto picks_nulls = [&](const auto& call) { return picks(call) && call.keeps_nulls(); };
  const auto counts = std::ranges::count(aggregates, "count", &keyfold::Aggregate::function);
  return std::ranges::any_of(aggregates, picks_nulls) ||
         2 * std::ranges::count_if(aggregates, picks) > std::ssize(aggregates) - counts;
}

/// As the coarser levels of a rollup do. DuckDB expects far more rows of them than there are.
bool combines_states(const LogicalOperator& op) {
  return std::ranges::any_of(op.expressions, [](const auto& call) {
    return call->GetExpressionClass() == duckdb::ExpressionClass::BOUND_AGGREGATE &&
           call->template Cast<duckdb::BoundAggregateExpression>()
                   .Function()
                   .GetName()
                   .GetIdentifierName() == "combine_aggr";
  });
}

}  // namespace

void check_gain(duckdb::ClientContext& context, LogicalOperator& op,
                std::span<LogicalOperator* const> ancestors, const Grouping& grouping) {
  const std::vector<keyfold::Aggregate>& aggregates = grouping.query.aggregates;
  if (aggregates.empty() && is_under_a_limit(ancestors)) {
    throw Refusal("DuckDB stops reading once it has enough keys for the LIMIT");
  }
  if (!aggregates.empty() && op.type == LogicalOperatorType::LOGICAL_DISTINCT) {
    throw Refusal("DuckDB keeps the other columns of a DISTINCT ON faster");
  }
  if (combines_states(op)) throw Refusal("its input is already grouped, and gains too little");
  if (mostly_picks_rows(grouping) && op.EstimateCardinality(context) < kCachedGroups) {
    throw Refusal("DuckDB picks and collects rows faster in so few groups");
  }
  if (!reads_a_join(op)) return;
  if (has_long_string_among_keys(grouping)) {
    throw Refusal("a join gives long strings by reference, which DuckDB hashes only once");
  }
  if (op.children[0]->EstimateCardinality(context) < kRowsToSettle) {
    throw Refusal("the join is expected to give too few rows for a gain");
  }
}

}  // namespace keyfold_duckdb
