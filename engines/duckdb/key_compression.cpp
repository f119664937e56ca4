#include "key_compression.hpp"

#include <duckdb/planner/expression/bound_columnref_expression.hpp>
#include <duckdb/planner/expression/bound_function_expression.hpp>
#include <duckdb/planner/expression_iterator.hpp>
#include <duckdb/planner/operator/logical_aggregate.hpp>
#include <duckdb/planner/operator/logical_projection.hpp>

namespace keyfold_duckdb {
namespace {

using duckdb::BoundColumnRefExpression;
using duckdb::ColumnBinding;
using Slot = duckdb::unique_ptr<duckdb::Expression>;

/// The first argument of a call to a function whose name starts so, or null.
Slot* argument_of(const Slot& call, std::string_view prefix) {
  if (call->GetExpressionClass() != duckdb::ExpressionClass::BOUND_FUNCTION) return nullptr;
  auto& function = call->Cast<duckdb::BoundFunctionExpression>();
  const bool is_match = function.Function().GetName().GetIdentifierName().starts_with(prefix);
  return is_match ? function.GetChildrenMutable().data() : nullptr;
}

std::optional<ColumnBinding> binding_of(const Slot& expression) {
  if (expression->GetExpressionClass() != duckdb::ExpressionClass::BOUND_COLUMN_REF) return {};
  return expression->Cast<BoundColumnRefExpression>().Binding();
}

std::size_t count_uses(const duckdb::vector<Slot>& expressions, const ColumnBinding& binding) {
  std::size_t uses = 0;
  for (const Slot& expression : expressions) {
    duckdb::ExpressionIterator::VisitExpression<BoundColumnRefExpression>(
        *expression, [&](const BoundColumnRefExpression& column) {
          uses += column.Binding() == binding ? 1 : 0;
        });
  }
  return uses;
}

/// The expression that computes `key`: itself, or that of the projection below if only it uses
/// that.
Slot* source_of(Slot& key, duckdb::LogicalAggregate& op) {
  const std::optional<ColumnBinding> binding = binding_of(key);
  if (!binding) return &key;
  duckdb::LogicalOperator& child = *op.children[0];
  const bool is_own = child.type == duckdb::LogicalOperatorType::LOGICAL_PROJECTION &&
                      count_uses(op.groups, *binding) + count_uses(op.expressions, *binding) == 1;
  return is_own ? &child.expressions[binding->column_index] : &key;
}

}  // namespace

void undo_key_compression(duckdb::LogicalOperator& op, duckdb::LogicalOperator& parent) {
  if (op.type != duckdb::LogicalOperatorType::LOGICAL_AGGREGATE_AND_GROUP_BY ||
      parent.type != duckdb::LogicalOperatorType::LOGICAL_PROJECTION) {
    return;
  }
  auto& aggregate = op.Cast<duckdb::LogicalAggregate>();
  for (Slot& unpacking : parent.expressions) {
    const Slot* packed = argument_of(unpacking, "__internal_decompress_");
    const std::optional<ColumnBinding> binding = packed ? binding_of(*packed) : std::nullopt;
    if (!binding || binding->table_index != aggregate.group_index ||
        count_uses(parent.expressions, *binding) != 1) {
      continue;
    }
    Slot& key = aggregate.groups[binding->column_index];
    Slot& packing = *source_of(key, aggregate);
    Slot* plain = argument_of(packing, "__internal_compress_");
    const duckdb::LogicalType type = unpacking->GetReturnType();
    if (plain == nullptr || (*plain)->GetReturnType() != type) continue;
    packing = Slot(std::move(*plain));
    key->SetReturnType(type);
    unpacking = duckdb::make_uniq<BoundColumnRefExpression>(unpacking->GetAlias(), type, *binding);
    if (!aggregate.group_stats.empty()) aggregate.group_stats[binding->column_index] = nullptr;
  }
  parent.ResolveOperatorTypes();
}

}  // namespace keyfold_duckdb
