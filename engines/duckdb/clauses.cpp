#include "clauses.hpp"

#include <algorithm>
#include <duckdb/planner/column_binding_map.hpp>
#include <duckdb/planner/expression/bound_cast_expression.hpp>
#include <duckdb/planner/expression/bound_columnref_expression.hpp>
#include <duckdb/planner/expression/bound_comparison_expression.hpp>
#include <duckdb/planner/expression/bound_constant_expression.hpp>
#include <duckdb/planner/expression/bound_function_expression.hpp>
#include <duckdb/planner/operator/logical_top_n.hpp>

namespace keyfold_duckdb {
namespace {

using duckdb::Expression;
using duckdb::ExpressionClass;
using duckdb::LogicalOperatorType;

/// Beyond this, keyfold would sort most groups only for DuckDB to sort them again.
constexpr duckdb::idx_t kMostBestGroups = 10000;

/// The positions in keyfold's output of the columns that have its values, by their bindings.
using Positions = duckdb::column_binding_map_t<std::size_t>;

/// A cast between integers changes no value.
std::optional<std::size_t> position_of(const Expression& expression, const Positions& positions) {
  if (duckdb::BoundCastExpression::IsCast(expression) && !expression.CanThrow()) {
    const auto& cast = expression.Cast<duckdb::BoundFunctionExpression>();
    const Expression& child = duckdb::BoundCastExpression::Child(cast);
    const bool keeps_values = child.GetReturnType().IsIntegral() &&
                              expression.GetReturnType().IsIntegral() &&
                              !duckdb::BoundCastExpression::IsTryCast(cast);
    return keeps_values ? position_of(child, positions) : std::nullopt;
  }
  if (expression.GetExpressionClass() != ExpressionClass::BOUND_COLUMN_REF) return {};
  const auto found = positions.find(expression.Cast<duckdb::BoundColumnRefExpression>().Binding());
  return found == positions.end() ? std::nullopt : std::optional(found->second);
}

/// keyfold has the column's stored values, such as a decimal's digits or a date's days.
std::optional<keyfold::Constant> stored_value(const Expression& expression) {
  if (expression.GetExpressionClass() != ExpressionClass::BOUND_CONSTANT) return {};
  const duckdb::Value& value = expression.Cast<duckdb::BoundConstantExpression>().GetValue();
  const duckdb::PhysicalType type = value.type().InternalType();
  if (value.IsNull() || !allows(value.type(), Use::ranked) || type == duckdb::PhysicalType::BOOL)
    return {};
  if (type == duckdb::PhysicalType::VARCHAR) return duckdb::StringValue::Get(value);
  if (value.type().IsFloating()) return value.GetValue<double>();
  if (type == duckdb::PhysicalType::UINT64) return duckdb::UBigIntValue::Get(value);
  return duckdb::IntegralValue::Get(value).ToString();
}

bool take_in_condition(const Expression& condition, const Positions& positions,
                       Grouping& grouping) {
  using duckdb::BoundComparisonExpression;
  if (!BoundComparisonExpression::IsComparison(condition)) return false;
  const auto& comparison = condition.Cast<duckdb::BoundFunctionExpression>();
  const std::string op = duckdb::ExpressionTypeToOperator(condition.GetExpressionType());
  const auto position = position_of(BoundComparisonExpression::Left(comparison), positions);
  const auto constant = stored_value(BoundComparisonExpression::Right(comparison));
  if (!position || !constant || op.starts_with("IS")) return false;
  grouping.query.having.push_back({std::to_string(*position), op, *constant});
  grouping.describe("Having", condition.ToString());
  return true;
}

void take_in_top_n(const duckdb::LogicalTopN& top, const Positions& positions, Grouping& grouping) {
  if (top.limit > kMostBestGroups || top.offset > kMostBestGroups) return;
  std::vector<keyfold::SortKey> keys;
  for (const duckdb::BoundOrderByNode& node : top.orders) {
    const auto position = position_of(*node.expression, positions);
    if (!position || node.null_order != duckdb::OrderByNullType::NULLS_LAST) return;
    keys.emplace_back(std::to_string(*position), node.type == duckdb::OrderType::DESCENDING);
  }
  grouping.query.order_by = std::move(keys);
  grouping.query.limit = top.limit + top.offset;
  grouping.describe("Top", std::to_string(top.limit + top.offset));
}

/// An error or a side effect must not be lost with the groups that are dropped.
bool is_harmless(const duckdb::LogicalOperator& op) {
  return std::ranges::none_of(op.expressions, [](const auto& expression) {
    return expression->CanThrow() || expression->IsVolatile();
  });
}

}  // namespace

void take_in_clauses(duckdb::LogicalOperator& op,
                     std::span<duckdb::LogicalOperator* const> ancestors, Grouping& grouping) {
  Positions positions;
  const auto bindings = op.GetColumnBindings();
  for (std::size_t i = 0; i < bindings.size(); ++i) {
    const OutputColumn& column = grouping.outputs[i];
    if (column.form == OutputColumn::Form::same && allows(op.types[i], Use::ranked))
      positions.emplace(bindings[i], column.first);
  }
  bool has_all_conditions = true;
  for (std::size_t level = ancestors.size(); level-- > 0;) {
    duckdb::LogicalOperator* above = ancestors[level];
    if (!is_harmless(*above)) return;
    if (above->type == LogicalOperatorType::LOGICAL_FILTER) {
      for (const auto& condition : above->expressions) {
        has_all_conditions &= take_in_condition(*condition, positions, grouping);
      }
    } else if (above->type == LogicalOperatorType::LOGICAL_PROJECTION) {
      const auto projected = above->GetColumnBindings();
      for (std::size_t i = 0; i < projected.size(); ++i) {
        if (const auto position = position_of(*above->expressions[i], positions))
          positions.emplace(projected[i], *position);
      }
    } else {
      if (above->type == LogicalOperatorType::LOGICAL_TOP_N && has_all_conditions)
        take_in_top_n(above->Cast<duckdb::LogicalTopN>(), positions, grouping);
      return;
    }
  }
}

}  // namespace keyfold_duckdb
