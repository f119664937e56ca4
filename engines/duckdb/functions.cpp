// DuckDB's aggregate functions, each as those of keyfold's that give the same answer.
//
// DuckDB's optimiser computes rollups, and aggregates below joins, from *states* that one operator
// exports and the next combines. Those of a count, sum, minimum, maximum and average are plain
// values, so keyfold gives and combines them as such.
#include "functions.hpp"

#include <algorithm>
#include <duckdb/common/extension_type_info.hpp>
#include <duckdb/execution/expression_executor.hpp>
#include <duckdb/function/create_sort_key.hpp>
#include <duckdb/planner/expression/bound_conjunction_expression.hpp>
#include <duckdb/planner/expression/bound_function_expression.hpp>
#include <duckdb/planner/expression/bound_operator_expression.hpp>
#include <functional>
#include <limits>

namespace keyfold_duckdb {
namespace {

using duckdb::Expression;
using duckdb::ExpressionType;
using duckdb::LogicalType;
using duckdb::LogicalTypeId;
using duckdb::PhysicalType;
using keyfold::Aggregate;
using Form = OutputColumn::Form;

duckdb::unique_ptr<Expression> test_for_null(const Expression& value, ExpressionType test) {
  auto tested = duckdb::make_uniq<duckdb::BoundOperatorExpression>(test, LogicalType::BOOLEAN);
  tested->GetChildrenMutable().push_back(value.Copy());
  return tested;
}

/// keyfold sorts nulls last, so those that come first get a column that says so.
void add_sort_key(const Expression& value, duckdb::OrderModifiers order, Translation& translation,
                  std::vector<keyfold::SortKey>& keys) {
  if (order.null_type == duckdb::OrderByNullType::NULLS_FIRST) {
    const auto is_null = test_for_null(value, ExpressionType::OPERATOR_IS_NULL);
    keys.push_back(keyfold::desc(translation.read(*is_null, Use::ranked)));
  }
  keys.emplace_back(translation.read(value, Use::ranked),
                    order.order_type == duckdb::OrderType::DESCENDING);
}

std::vector<keyfold::SortKey> sort_keys_of(const duckdb::BoundOrderModifier* order,
                                           Translation& translation) {
  std::vector<keyfold::SortKey> keys;
  for (std::size_t i = 0; order != nullptr && i < order->orders.size(); ++i) {
    const duckdb::BoundOrderByNode& node = order->orders[i];
    add_sort_key(*node.expression, {node.type, node.null_order}, translation, keys);
  }
  return keys;
}

/// One call, while it is translated.
struct Call {
  duckdb::ClientContext& context;
  const duckdb::BoundAggregateExpression& bound;
  const bool has_nulls;
  Translation& translation;
  duckdb::unique_ptr<Expression> filter = bound.GetFilter() ? bound.GetFilter()->Copy() : nullptr;

  std::size_t arguments() const { return bound.GetChildren().size(); }
  const Expression& argument(std::size_t i) const { return *bound.GetChildren().at(i); }
  const LogicalType& type() const { return argument(0).GetReturnType(); }
  const LogicalType& result() const { return bound.GetReturnType(); }
  bool gives_state() const {
    return bound.StateExportMode() != duckdb::AggregateStateExportMode::NONE;
  }

  void require(bool holds) const {
    if (holds) return;
    std::string types;
    for (const auto& child : bound.GetChildren()) {
      types += (types.empty() ? "" : ", ") + child->GetReturnType().ToString();
    }
    throw Refusal("keyfold has nothing that answers as " +
                  bound.Function().GetName().GetIdentifierName() + "(" + types + ")" +
                  (gives_state() ? " EXPORT_STATE" : ""));
  }

  duckdb::Value constant(std::size_t i) const {
    require(argument(i).IsFoldable());
    duckdb::Value value = duckdb::ExpressionExecutor::EvaluateScalar(context, argument(i));
    require(!value.IsNull());
    return value;
  }

  std::string read(Use use, std::optional<std::size_t> field = {}) const {
    return translation.read(argument(0), bound.IsDistinct() ? std::max(use, Use::compared) : use,
                            field);
  }

  /// With the call's DISTINCT and FILTER.
  std::size_t add(Aggregate aggregate) const {
    if (bound.IsDistinct()) aggregate = aggregate.distinct();
    if (filter != nullptr) aggregate = aggregate.where(translation.read(*filter, Use::carried));
    return translation.add_aggregate(std::move(aggregate));
  }

  /// The same with its ORDER BY, after `keys`.
  OutputColumn add_ordered(const Aggregate& aggregate, bool keeps_nulls,
                           std::vector<keyfold::SortKey> keys = {}) const {
    for (keyfold::SortKey& key : sort_keys_of(bound.GetOrderBys().get(), translation)) {
      keys.push_back(std::move(key));
    }
    return {add((keeps_nulls && has_nulls ? aggregate.keep_nulls() : aggregate).order_by(keys))};
  }
};

bool is_summable(const LogicalType& type) {
  const bool is_number = type.IsNumeric() || type.id() == LogicalTypeId::BOOLEAN;
  return is_number && type.InternalType() != PhysicalType::UINT128;
}

/// The sum that has the bytes of `result`.
Aggregate sum_as(const std::string& column, const LogicalType& result) {
  const Aggregate sum = keyfold::sum(column);
  return result.InternalType() == PhysicalType::INT128 ? sum.wide() : sum;
}

OutputColumn count(Call& call) {
  if (call.arguments() == 0) return {call.add(keyfold::count())};
  return {call.add(keyfold::count(call.read(Use::carried)))};
}

OutputColumn sum(Call& call) {
  call.require(is_summable(call.type()) && is_summable(call.result()));
  const bool may_pass_its_digits = call.result().id() == LogicalTypeId::DECIMAL &&
                                   call.type().InternalType() == PhysicalType::INT128;
  return {call.add(sum_as(call.read(Use::carried), call.result())),
          may_pass_its_digits ? Form::long_decimal_sum : Form::same};
}

/// Its fields are the count and the sum.
const LogicalType& sum_in_state(const Call& call, const LogicalType& state) {
  call.require(state.id() == LogicalTypeId::STRUCT &&
               duckdb::StructType::GetChildCount(state) == 2);
  return duckdb::StructType::GetChildType(state, 1);
}

OutputColumn average(Call& call) {
  const LogicalType& type = call.type();
  call.require(is_summable(type));
  const std::string x = call.read(Use::carried);
  if (!call.gives_state() && type.id() == LogicalTypeId::DOUBLE)
    return {call.add(keyfold::mean(x))};
  const std::size_t first = call.add(keyfold::count(x));
  if (call.gives_state()) {
    call.add(sum_as(x, sum_in_state(call, call.result())));
    return {first, Form::average_state};
  }
  call.add(keyfold::sum(x).wide());
  const int scale = type.id() == LogicalTypeId::DECIMAL ? duckdb::DecimalType::GetScale(type) : 0;
  return {first, Form::average,
          duckdb::Hugeint::Cast<double>(duckdb::Hugeint::POWERS_OF_TEN[scale]),
          type.InternalType() == PhysicalType::INT16};
}

template <bool kIsMaximum>
OutputColumn extreme(Call& call) {
  const std::string x = call.read(Use::ranked);
  if (call.arguments() == 1) {
    call.require(call.result().id() == call.type().id());
    return {call.add(kIsMaximum ? keyfold::max(x) : keyfold::min(x))};
  }
  call.require(kIsMaximum && !call.gives_state());
  return {call.add(Aggregate("top_k", {x}).with(call.constant(1).GetValue<double>()))};
}

OutputColumn combine_states(Call& call) {
  const LogicalType& state = call.type();
  call.require(call.arguments() == 1 && state.HasExtensionInfo());
  const auto& properties = state.GetExtensionInfo()->properties;
  const std::string function = properties.at("function_name").ToString();
  if (function == "count" || function == "count_star") {
    return {call.add(keyfold::sum(call.read(Use::carried))), Form::count};
  }
  const auto& parameters = duckdb::ListValue::GetChildren(properties.at("parameters"));
  call.require(parameters.size() == 1 && parameters[0].type().id() == LogicalTypeId::TYPE);
  const LogicalType original = duckdb::TypeValue::GetType(parameters[0]);
  if (function == "min" || function == "max") {
    require_use(original, Use::ranked);
    return function == "max" ? extreme<true>(call) : extreme<false>(call);
  }
  call.require(is_summable(original));
  if (function == "sum" || function == "sum_no_overflow") return sum(call);
  call.require(function == "avg" || function == "mean");
  const LogicalType& total = sum_in_state(call, state);
  const std::size_t first = call.add(keyfold::sum(call.read(Use::carried, 0)));
  call.add(sum_as(call.read(Use::carried, 1), total));
  return {first, Form::average_state};
}

/// For functions that keyfold has under `name`, on the types for which `accepts`.
auto alike(const char* name, bool (*accepts)(const LogicalType&)) {
  return [=](Call& call) -> OutputColumn {
    std::vector<std::string> columns;
    for (const auto& child : call.bound.GetChildren()) {
      call.require(accepts(child->GetReturnType()));
      columns.push_back(call.translation.read(*child, Use::compared));
    }
    return {call.add(Aggregate(name, columns))};
  };
}

bool is_double(const LogicalType& type) { return type.id() == LogicalTypeId::DOUBLE; }
bool is_narrow_integer(const LogicalType& type) {
  return type.IsIntegral() && duckdb::GetTypeIdSize(type.InternalType()) <= sizeof(std::int64_t);
}

auto spread_of_all(const char* name) {
  return [=](Call& call) -> OutputColumn {
    const std::size_t first = alike(name, is_double)(call).first;
    call.add(keyfold::count(call.read(Use::carried)));
    return {first, Form::spread_of_all};
  };
}

/// DuckDB's any_value is the first that is not null.
auto in_order(const char* name, bool keeps_nulls) {
  return [=](Call& call) {
    return call.add_ordered(Aggregate(name, {call.read(Use::carried)}), keeps_nulls);
  };
}

/// DuckDB turns an ordered `first` or `last` into a choice by `create_sort_key(column, 'ASC NULLS
/// LAST',
/// ...)`. keyfold is faster by the columns themselves. Empty if `by` is anything else.
std::vector<keyfold::SortKey> keys_behind(const Expression& by, bool is_reversed, Call& call) {
  if (by.GetExpressionClass() != duckdb::ExpressionClass::BOUND_FUNCTION) return {};
  const auto& function = by.Cast<duckdb::BoundFunctionExpression>();
  if (function.Function().GetName() != "create_sort_key") return {};
  const auto& arguments = function.GetChildren();
  for (std::size_t i = 0; i < arguments.size(); i += 2) {
    if (!allows(arguments[i]->GetReturnType(), Use::ranked)) return {};
  }
  std::vector<keyfold::SortKey> keys;
  for (std::size_t i = 0; i < arguments.size(); i += 2) {
    const duckdb::Value text =
        duckdb::ExpressionExecutor::EvaluateScalar(call.context, *arguments[i + 1]);
    const auto order = duckdb::OrderModifiers::Parse(text.ToString());
    const bool is_descending = (order.order_type == duckdb::OrderType::DESCENDING) != is_reversed;
    const bool nulls_lead =
        (order.null_type == duckdb::OrderByNullType::NULLS_FIRST) != is_reversed;
    add_sort_key(
        *arguments[i],
        {is_descending ? duckdb::OrderType::DESCENDING : duckdb::OrderType::ASCENDING,
         nulls_lead ? duckdb::OrderByNullType::NULLS_FIRST : duckdb::OrderByNullType::NULLS_LAST},
        call.translation, keys);
  }
  return keys;
}

/// A tie goes to the first row, as it does on one of DuckDB's threads.
auto at_extreme(bool is_maximum, bool keeps_nulls) {
  return [=](Call& call) {
    call.require(call.arguments() == 2 && !call.bound.IsDistinct());
    const Expression& by = call.argument(1);
    const Aggregate first = keyfold::first(call.read(Use::carried));
    if (auto keys = keys_behind(by, is_maximum, call); !keys.empty()) {
      return call.add_ordered(first, keeps_nulls, std::move(keys));
    }
    if (call.has_nulls) {
      auto is_valid = test_for_null(by, ExpressionType::OPERATOR_IS_NOT_NULL);
      call.require(!by.IsVolatile());
      call.filter = call.filter == nullptr ? std::move(is_valid)
                                           : duckdb::make_uniq<duckdb::BoundConjunctionExpression>(
                                                 ExpressionType::CONJUNCTION_AND,
                                                 std::move(call.filter), std::move(is_valid));
    }
    return call.add_ordered(first, keeps_nulls,
                            {{call.translation.read(by, Use::ranked), is_maximum}});
  };
}

OutputColumn joined(Call& call) {
  const std::string separator = call.arguments() == 2 ? call.constant(1).ToString() : ",";
  return call.add_ordered(keyfold::string_agg(call.read(Use::carried), separator), false);
}

/// DuckDB interpolates decimals, times and float32 in their own types.
OutputColumn quantile(Call& call, bool is_discrete) {
  const duckdb::Value share = call.arguments() == 2 ? call.constant(1) : duckdb::Value(0.5);
  // A descending order makes the share negative, which a share of 0 does not show.
  call.require(share.type().IsNumeric() && share.GetValue<double>() > 0);
  call.require(share.type().id() != LogicalTypeId::DECIMAL ||
               duckdb::DecimalType::GetScale(share.type()) <=
                   std::numeric_limits<double>::digits10);
  call.require(is_discrete || (is_double(call.result()) && is_summable(call.type())));
  const Aggregate aggregate(is_discrete ? "quantile_disc" : "quantile", {call.read(Use::ranked)});
  return {call.add(aggregate.with(share.GetValue<double>()))};
}

struct Rule {
  std::vector<std::string> names;
  std::function<OutputColumn(Call&)> translate;
  bool has_plain_state = false;
};

const Rule* rule_for(const std::string& name) {
  static const std::vector<Rule> rules{
      {{"count", "count_star"}, count, true},
      {{"sum", "sum_no_overflow", "count_if", "countif"}, sum, true},
      {{"avg", "mean"}, average, true},
      {{"min", "bool_and"}, extreme<false>, true},
      {{"max", "bool_or"}, extreme<true>, true},
      {{"combine_aggr"}, combine_states},
      {{"bit_and"}, alike("bit_and", is_narrow_integer)},
      {{"bit_or"}, alike("bit_or", is_narrow_integer)},
      {{"bit_xor"}, alike("bit_xor", is_narrow_integer)},
      {{"stddev", "stddev_samp"}, alike("stddev_samp", is_double)},
      {{"variance", "var_samp"}, alike("var_samp", is_double)},
      {{"corr"}, alike("corr", is_double)},
      {{"stddev_pop"}, spread_of_all("stddev_pop")},
      {{"var_pop"}, spread_of_all("var_pop")},
      {{"first", "arbitrary"}, in_order("first", true)},
      {{"last"}, in_order("last", true)},
      {{"any_value"}, in_order("first", false)},
      {{"list", "array_agg"}, in_order("array_agg", true)},
      {{"string_agg", "group_concat", "listagg"}, joined},
      {{"arg_min", "argmin", "min_by"}, at_extreme(false, false)},
      {{"arg_max", "argmax", "max_by"}, at_extreme(true, false)},
      {{"arg_min_null"}, at_extreme(false, true)},
      {{"arg_max_null"}, at_extreme(true, true)},
      {{"median", "quantile_cont"}, [](Call& call) { return quantile(call, false); }},
      {{"quantile", "quantile_disc"}, [](Call& call) { return quantile(call, true); }},
  };
  const auto found = std::ranges::find_if(
      rules, [&](const Rule& rule) { return std::ranges::count(rule.names, name) > 0; });
  return found == rules.end() ? nullptr : &*found;
}

}  // namespace

OutputColumn translate_call(duckdb::ClientContext& context,
                            const duckdb::BoundAggregateExpression& bound, bool has_nulls,
                            Translation& translation) {
  Call call{context, bound, has_nulls, translation};
  const Rule* rule = rule_for(bound.Function().GetName().GetIdentifierName());
  call.require(rule != nullptr);
  call.require(!call.gives_state() || (rule->has_plain_state && !bound.GetOrderBys()));
  return rule->translate(call);
}

OutputColumn translate_first(const Expression& value, const duckdb::BoundOrderModifier* order,
                             Translation& translation) {
  const Aggregate first = keyfold::first(translation.read(value, Use::carried)).keep_nulls();
  return {translation.add_aggregate(first.order_by(sort_keys_of(order, translation)))};
}

}  // namespace keyfold_duckdb
