#include "held_distinct.hpp"

#include <algorithm>
#include <duckdb/catalog/catalog.hpp>
#include <duckdb/common/serializer/deserializer.hpp>
#include <duckdb/common/serializer/serializer.hpp>
#include <duckdb/planner/expression/bound_aggregate_expression.hpp>
#include <duckdb/planner/expression/bound_constant_expression.hpp>

namespace keyfold_duckdb {
namespace {

using duckdb::BoundAggregateExpression;
using duckdb::Expression;
using duckdb::FunctionData;
using duckdb::unique_ptr;

constexpr const char* kHoldingName = "__keyfold_distinct";
constexpr duckdb::field_id_t kCallField = 100;

/// The call without its first argument, FILTER and ORDER BY. The holding call has those, so that
/// the optimiser sees which columns they use.
struct HeldCall final : FunctionData {
  explicit HeldCall(unique_ptr<Expression> given) : call(std::move(given)) {}

  unique_ptr<FunctionData> Copy() const override {
    return duckdb::make_uniq<HeldCall>(call->Copy());
  }
  bool Equals(const FunctionData& other) const override {
    return call->Equals(*other.Cast<HeldCall>().call);
  }

  unique_ptr<Expression> call;
};

duckdb::AggregateFunction holding_function() {
  duckdb::AggregateFunction function(kHoldingName, {duckdb::LogicalType::ANY},
                                     duckdb::LogicalType::ANY, nullptr, nullptr, nullptr, nullptr,
                                     nullptr, duckdb::FunctionNullHandling::SPECIAL_HANDLING);
  function.SetBindCallback([](duckdb::BindAggregateFunctionInput&) -> unique_ptr<FunctionData> {
    throw duckdb::BinderException("%s is for keyfold's own use", kHoldingName);
  });
  function.SetSerializeCallback([](duckdb::Serializer& out, duckdb::optional_ptr<FunctionData> held,
                                   const duckdb::BoundAggregateFunction&) {
    out.WriteProperty(kCallField, "call", held->Cast<HeldCall>().call);
  });
  function.SetDeserializeCallback([](duckdb::Deserializer& in,
                                     duckdb::BoundAggregateFunction&) -> unique_ptr<FunctionData> {
    return duckdb::make_uniq<HeldCall>(in.ReadProperty<unique_ptr<Expression>>(kCallField, "call"));
  });
  return function;
}

/// Any further argument, such as a separator, is a constant.
bool can_be_held(const unique_ptr<Expression>& expression) {
  const auto& call = expression->Cast<BoundAggregateExpression>();
  const auto& arguments = call.GetChildren();
  return call.IsDistinct() && !arguments.empty() &&
         call.Function().GetDistinctDependent() ==
             duckdb::AggregateDistinctDependent::DISTINCT_DEPENDENT &&
         std::all_of(arguments.begin() + 1, arguments.end(),
                     [](const auto& argument) { return argument->IsFoldable(); });
}

void swap_inputs(BoundAggregateExpression& a, BoundAggregateExpression& b) {
  std::swap(a.GetChildrenMutable()[0], b.GetChildrenMutable()[0]);
  std::swap(a.GetFilterMutable(), b.GetFilterMutable());
  std::swap(a.GetOrderBysMutable(), b.GetOrderBysMutable());
}

bool is_aggregate(const duckdb::LogicalOperator& op) {
  return op.type == duckdb::LogicalOperatorType::LOGICAL_AGGREGATE_AND_GROUP_BY;
}

}  // namespace

void register_holding_function(duckdb::ExtensionLoader& loader) {
  loader.RegisterFunction(holding_function());
}

bool has_distinct_call(const duckdb::LogicalOperator& op) {
  return is_aggregate(op) && std::ranges::any_of(op.expressions, can_be_held);
}

void hold_distinct_calls(duckdb::LogicalOperator& op) {
  for (unique_ptr<Expression>& expression : op.expressions) {
    if (!can_be_held(expression)) continue;
    auto& call = expression->Cast<BoundAggregateExpression>();
    const duckdb::LogicalType& type = call.GetChildren()[0]->GetReturnType();
    duckdb::BoundAggregateFunction function(holding_function());
    function.GetArguments() = {type};
    function.SetReturnType(call.GetReturnType());
    duckdb::vector<unique_ptr<Expression>> placeholder;
    placeholder.push_back(duckdb::make_uniq<duckdb::BoundConstantExpression>(duckdb::Value(type)));
    auto holding = duckdb::make_uniq<BoundAggregateExpression>(
        std::move(function), std::move(placeholder), nullptr, nullptr,
        duckdb::AggregateType::NON_DISTINCT);
    swap_inputs(call, *holding);
    holding->BindInfoMutable() = duckdb::make_uniq<HeldCall>(std::move(expression));
    expression = std::move(holding);
  }
}

void restore_distinct_calls(duckdb::LogicalOperator& op) {
  for (std::size_t i = 0; is_aggregate(op) && i < op.expressions.size(); ++i) {
    auto& holding = op.expressions[i]->Cast<BoundAggregateExpression>();
    if (holding.Function().GetName() != kHoldingName) continue;
    unique_ptr<Expression> call = std::move(holding.BindInfo()->Cast<HeldCall>().call);
    swap_inputs(holding, call->Cast<BoundAggregateExpression>());
    op.expressions[i] = std::move(call);
  }
}

}  // namespace keyfold_duckdb
