#include "translate.hpp"

#include <algorithm>
#include <duckdb/planner/expression/bound_columnref_expression.hpp>
#include <duckdb/planner/operator/logical_aggregate.hpp>
#include <duckdb/planner/operator/logical_distinct.hpp>
#include <keyfold/keyfold.hpp>

#include "functions.hpp"

namespace keyfold_duckdb {
namespace {

using duckdb::LogicalOperatorType;

template <typename Indexes>
std::vector<std::string> keys_at(const Indexes& indexes, const keyfold::Query& query) {
  std::vector<std::string> keys;
  keys.reserve(indexes.size());
  for (const duckdb::ProjectionIndex index : indexes) keys.push_back(query.keys[index]);
  return keys;
}

void translate_aggregate(duckdb::ClientContext& context, const duckdb::LogicalAggregate& op,
                         Translation& translation) {
  Grouping& grouping = translation.grouping;
  for (const auto& key : op.groups) {
    grouping.outputs.push_back({grouping.query.keys.size()});
    translation.add_key(*key);
  }
  const bool has_nulls =
      op.distinct_validity == duckdb::TupleDataValidityType::CAN_HAVE_NULL_VALUES;
  for (const auto& call : op.expressions) {
    grouping.outputs.push_back(translate_call(
        context, call->Cast<duckdb::BoundAggregateExpression>(), has_nulls, translation));
    grouping.describe("Aggregates", call->ToString());
  }
  for (const auto& keys : op.grouping_functions) {
    grouping.outputs.push_back(
        {translation.add_aggregate(keyfold::grouping(keys_at(keys, grouping.query)))});
  }

  const auto& sets = op.grouping_sets;
  if (sets.empty() || (sets.size() == 1 && sets[0].size() == op.groups.size())) return;
  for (const duckdb::GroupingSet& set : sets) {
    grouping.query.grouping_sets.push_back(keys_at(set, grouping.query));
  }
  grouping.describe("Grouping sets", std::to_string(sets.size()));
}

/// It gives its input's columns. One that is no key has its value in the group's first row.
void translate_distinct(duckdb::LogicalDistinct& op, Translation& translation) {
  const auto& keys = op.distinct_targets;
  for (const auto& key : keys) translation.add_key(*key);
  const auto bindings = op.GetColumnBindings();
  for (std::size_t i = 0; i < bindings.size(); ++i) {
    const duckdb::BoundColumnRefExpression column(op.types[i], bindings[i]);
    const auto key =
        std::ranges::find_if(keys, [&](const auto& each) { return each->Equals(column); });
    translation.grouping.outputs.push_back(
        key != keys.end() ? OutputColumn{static_cast<std::size_t>(key - keys.begin())}
                          : translate_first(column, op.order_by.get(), translation));
  }
}

}  // namespace

bool has_keys(const duckdb::LogicalOperator& op) {
  return op.type == LogicalOperatorType::LOGICAL_DISTINCT ||
         (op.type == LogicalOperatorType::LOGICAL_AGGREGATE_AND_GROUP_BY &&
          !op.Cast<duckdb::LogicalAggregate>().groups.empty());
}

Translation translate(duckdb::ClientContext& context, duckdb::LogicalOperator& op) {
  Translation translation;
  if (op.type == LogicalOperatorType::LOGICAL_DISTINCT) {
    translate_distinct(op.Cast<duckdb::LogicalDistinct>(), translation);
  } else {
    translate_aggregate(context, op.Cast<duckdb::LogicalAggregate>(), translation);
  }
  const Grouping& grouping = translation.grouping;
  try {
    keyfold::output_schema(InputSchema(grouping.input_types()).get(), grouping.query);
  } catch (const keyfold::Error& error) {
    throw Refusal(std::string("keyfold refuses it: ") + error.what());
  }
  return translation;
}

}  // namespace keyfold_duckdb
