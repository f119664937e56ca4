#pragma once

#include <duckdb/execution/physical_operator.hpp>
#include <keyfold/result.hpp>

#include "grouping.hpp"

namespace keyfold_duckdb {

inline constexpr const char* kOperatorName = "KEYFOLD_GROUP_BY";

duckdb::InsertionOrderPreservingMap<std::string> explain(const Grouping& grouping);

/// keyfold's push API as a sink and a source of DuckDB's. Its input has a column for each of the
/// translation's expressions.
class PhysicalGroupBy final : public duckdb::PhysicalOperator {
 public:
  PhysicalGroupBy(duckdb::PhysicalPlan& plan, duckdb::vector<duckdb::LogicalType> output_types,
                  Grouping grouping, duckdb::idx_t estimated_groups);

  std::string GetName() const override { return kOperatorName; }
  duckdb::InsertionOrderPreservingMap<std::string> ParamsToString() const override;

  bool IsSink() const override { return true; }
  bool ParallelSink() const override { return true; }
  duckdb::unique_ptr<duckdb::GlobalSinkState> GetGlobalSinkState(
      duckdb::ClientContext& context) const override;
  duckdb::unique_ptr<duckdb::LocalSinkState> GetLocalSinkState(
      duckdb::ExecutionContext& context) const override;
  duckdb::SinkResultType Sink(duckdb::ExecutionContext& context, duckdb::DataChunk& chunk,
                              duckdb::OperatorSinkInput& input) const override;
  duckdb::SinkCombineResultType Combine(duckdb::ExecutionContext& context,
                                        duckdb::OperatorSinkCombineInput& input) const override;
  duckdb::SinkFinalizeType Finalize(duckdb::Pipeline& pipeline, duckdb::Event& event,
                                    duckdb::ClientContext& context,
                                    duckdb::OperatorSinkFinalizeInput& input) const override;

  bool IsSource() const override { return true; }
  bool ParallelSource() const override { return true; }
  bool HasSourceTasks() const override { return true; }
  duckdb::OrderPreservationType SourceOrder() const override {
    return duckdb::OrderPreservationType::NO_ORDER;
  }
  duckdb::unique_ptr<duckdb::GlobalSourceState> GetGlobalSourceState(
      duckdb::ClientContext& context) const override;
  duckdb::unique_ptr<duckdb::LocalSourceState> GetLocalSourceState(
      duckdb::ExecutionContext& context, duckdb::GlobalSourceState& global) const override;
  duckdb::ProgressData GetProgress(duckdb::ClientContext& context,
                                   duckdb::GlobalSourceState& global) const override;

 protected:
  duckdb::SourceResultType GetDataInternal(duckdb::ExecutionContext& context,
                                           duckdb::DataChunk& chunk,
                                           duckdb::OperatorSourceInput& input) const override;

 private:
  /// Replaces what EXPLAIN ANALYZE shows for this operator.
  void show_stats(duckdb::ExecutionContext& context, const keyfold::Stats& stats) const;

  const Grouping grouping_;
};

}  // namespace keyfold_duckdb
