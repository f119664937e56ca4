#pragma once

#include <duckdb/execution/operator/projection/physical_projection.hpp>
#include <duckdb/execution/physical_plan_generator.hpp>
#include <duckdb/planner/operator/logical_extension_operator.hpp>

#include "physical_group_by.hpp"

namespace keyfold_duckdb {

/// Takes the place of a GROUP BY or DISTINCT in a plan that has been optimised.
class LogicalGroupBy final : public duckdb::LogicalExtensionOperator {
 public:
  LogicalGroupBy(duckdb::LogicalOperator& replaced, Translation translation)
      : LogicalExtensionOperator(std::move(translation.expressions)),
        grouping_(std::move(translation.grouping)),
        bindings_(replaced.GetColumnBindings()),
        table_indexes_(replaced.GetTableIndex()),
        output_types_(replaced.types) {
    types = output_types_;
    if (replaced.has_estimated_cardinality) SetEstimatedCardinality(replaced.estimated_cardinality);
    children = std::move(replaced.children);
  }

  std::string GetName() const override { return kOperatorName; }
  std::string GetExtensionName() const override { return "keyfold"; }
  duckdb::InsertionOrderPreservingMap<std::string> ParamsToString() const override {
    return explain(grouping_);
  }
  bool SupportSerialization() const override { return false; }
  duckdb::vector<duckdb::ColumnBinding> GetColumnBindings() override { return bindings_; }
  duckdb::vector<duckdb::TableIndex> GetTableIndex() const override { return table_indexes_; }

  duckdb::PhysicalOperator& CreatePlan(duckdb::ClientContext& /*context*/,
                                       duckdb::PhysicalPlanGenerator& planner) override {
    duckdb::PhysicalOperator& child = planner.CreatePlan(*children[0]);
    duckdb::vector<duckdb::LogicalType> input_types;
    for (const auto& expression : expressions) input_types.push_back(expression->GetReturnType());
    auto& input = planner.Make<duckdb::PhysicalProjection>(
        std::move(input_types), std::move(expressions), child.estimated_cardinality);
    input.children.push_back(child);
    auto& group_by = planner.Make<PhysicalGroupBy>(types, grouping_, estimated_cardinality);
    group_by.children.push_back(input);
    return group_by;
  }

 protected:
  void ResolveTypes() override { types = output_types_; }

 private:
  const Grouping grouping_;
  const duckdb::vector<duckdb::ColumnBinding> bindings_;
  const duckdb::vector<duckdb::TableIndex> table_indexes_;
  const duckdb::vector<duckdb::LogicalType> output_types_;
};

}  // namespace keyfold_duckdb
