#include "decisions.hpp"

#include <duckdb/function/table_function.hpp>
#include <duckdb/main/client_context.hpp>
#include <duckdb/main/client_context_state.hpp>

namespace keyfold_duckdb {
namespace {

using duckdb::LogicalType;
using duckdb::Value;

struct LatestDecisions final : duckdb::ClientContextState {
  static LatestDecisions& of(duckdb::ClientContext& context) {
    return *context.registered_state->GetOrCreate<LatestDecisions>("keyfold_decisions");
  }

  std::vector<Decision> decisions;
};

struct BoundDecisions final : duckdb::TableFunctionData {
  bool SupportStatementCache() const override { return false; }

  std::vector<Decision> decisions;
};

struct DecisionCursor final : duckdb::GlobalTableFunctionState {
  std::size_t next = 0;
};

duckdb::unique_ptr<duckdb::FunctionData> bind_decisions(duckdb::ClientContext& context,
                                                        duckdb::TableFunctionBindInput& /*input*/,
                                                        duckdb::vector<LogicalType>& types,
                                                        duckdb::vector<duckdb::Identifier>& names) {
  names = {"keys", "is_replaced", "reason"};
  types = {LogicalType::VARCHAR, LogicalType::BOOLEAN, LogicalType::VARCHAR};
  auto bound = duckdb::make_uniq<BoundDecisions>();
  bound->decisions = LatestDecisions::of(context).decisions;
  return bound;
}

duckdb::unique_ptr<duckdb::GlobalTableFunctionState> start_decisions(
    duckdb::ClientContext& /*context*/, duckdb::TableFunctionInitInput& /*input*/) {
  return duckdb::make_uniq<DecisionCursor>();
}

void scan_decisions(duckdb::ClientContext& /*context*/, duckdb::TableFunctionInput& input,
                    duckdb::DataChunk& chunk) {
  const std::vector<Decision>& decisions = input.bind_data->Cast<BoundDecisions>().decisions;
  std::size_t& next = input.global_state->Cast<DecisionCursor>().next;
  std::size_t rows = 0;
  for (; next < decisions.size() && rows < STANDARD_VECTOR_SIZE; ++next, ++rows) {
    const auto& [keys, refusal] = decisions[next];
    chunk.data[0].Append(Value(keys));
    chunk.data[1].Append(Value::BOOLEAN(refusal.empty()));
    chunk.data[2].Append(refusal.empty() ? Value(LogicalType::VARCHAR) : Value(refusal));
  }
  chunk.CheckCardinality(rows);
}

}  // namespace

void record_decisions(duckdb::ClientContext& context, std::vector<Decision> decisions) {
  if (!decisions.empty()) LatestDecisions::of(context).decisions = std::move(decisions);
}

void register_decisions(duckdb::ExtensionLoader& loader) {
  loader.RegisterFunction(duckdb::TableFunction("keyfold_decisions", {}, scan_decisions,
                                                bind_decisions, start_decisions));
}

}  // namespace keyfold_duckdb
