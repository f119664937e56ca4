#include "optimizer.hpp"

#include <algorithm>
#include <duckdb/main/client_context.hpp>
#include <duckdb/optimizer/optimizer_extension.hpp>
#include <duckdb/planner/operator/logical_aggregate.hpp>
#include <duckdb/planner/operator/logical_distinct.hpp>
#include <keyfold/keyfold.hpp>

#include "clauses.hpp"
#include "decisions.hpp"
#include "gain.hpp"
#include "held_distinct.hpp"
#include "key_compression.hpp"
#include "logical_group_by.hpp"
#include "query_memory.hpp"
#include "translate.hpp"

namespace keyfold_duckdb {
namespace {

using duckdb::LogicalOperator;
using duckdb::LogicalOperatorType;
using Plan = duckdb::unique_ptr<LogicalOperator>;
using Ancestors = std::vector<LogicalOperator*>;

constexpr const char* kEnabled = "keyfold_enabled";
constexpr const char* kForced = "keyfold_forced";
constexpr const char* kDevice = "keyfold_device";

template <typename T>
T setting(duckdb::ClientContext& context, const char* name) {
  duckdb::Value value;
  context.TryGetCurrentSetting(name, value);
  return value.IsNull() ? T{} : value.GetValue<T>();
}

/// Calls `visit(op, ancestors)` for each operator that has keys, the lowest first.
template <typename Visit>
void for_each_with_keys(Plan& op, Ancestors& ancestors, const Visit& visit) {
  ancestors.push_back(op.get());
  for (Plan& child : op->children) for_each_with_keys(child, ancestors, visit);
  ancestors.pop_back();
  if (has_keys(*op)) visit(op, ancestors);
}

std::string keys_of(const LogicalOperator& op) {
  std::string text;
  for (const auto& key : op.type == LogicalOperatorType::LOGICAL_DISTINCT
                             ? op.Cast<duckdb::LogicalDistinct>().distinct_targets
                             : op.Cast<duckdb::LogicalAggregate>().groups) {
    text += (text.empty() ? "" : ", ") + key->ToString();
  }
  return text;
}

/// Throws `Refusal` unless keyfold would answer as DuckDB does, and keep to its settings.
Translation translate_if_right(duckdb::ClientContext& context, LogicalOperator& op,
                               const Ancestors& ancestors) {
  if (!setting<bool>(context, kEnabled)) throw Refusal("keyfold_enabled is off");
  if (std::ranges::count(ancestors, LogicalOperatorType::LOGICAL_RECURSIVE_CTE,
                         &LogicalOperator::type) > 0) {
    throw Refusal("a recursive query may read the groups again, and keyfold gives them once");
  }
  QueryMemory::check_settings(context);
  Translation translation = translate(context, op);
  Grouping& grouping = translation.grouping;
  grouping.device = setting<std::string>(context, kDevice);
  if (grouping.device == "auto") return translation;
  const keyfold::Assessment assessment = keyfold::assess(
      InputSchema(grouping.input_types()).get(), grouping.query, 0, {.device = grouping.device});
  if (!assessment.can_run) throw Refusal(assessment.reason);
  return translation;
}

void before_optimizing(duckdb::OptimizerExtensionInput& input, Plan& plan) {
  Ancestors none;
  for_each_with_keys(plan, none, [&](Plan& op, const Ancestors& ancestors) {
    if (!has_distinct_call(*op)) return;
    try {
      translate_if_right(input.context, *op, ancestors);
      hold_distinct_calls(*op);
    } catch (const Refusal&) {
      // The groupings that DuckDB rewrites it into are looked at later.
    }
  });
}

void restore_all(LogicalOperator& op) {
  restore_distinct_calls(op);
  for (Plan& child : op.children) restore_all(*child);
}

void replace(duckdb::ClientContext& context, Plan& op, const Ancestors& ancestors) {
  op->ResolveOperatorTypes();
  const Translation trial = translate_if_right(context, *op, ancestors);
  if (!setting<bool>(context, kForced)) check_gain(context, *op, ancestors, trial.grouping);
  if (!ancestors.empty()) undo_key_compression(*op, *ancestors.back());
  Translation translation = translate(context, *op);
  translation.grouping.device = trial.grouping.device;
  take_in_clauses(*op, ancestors, translation.grouping);
  op = duckdb::make_uniq<LogicalGroupBy>(*op, std::move(translation));
}

void after_optimizing(duckdb::OptimizerExtensionInput& input, Plan& plan) {
  restore_all(*plan);
  std::vector<Decision> decisions;
  Ancestors none;
  for_each_with_keys(plan, none, [&](Plan& op, const Ancestors& ancestors) {
    Decision& decision = decisions.emplace_back(Decision{keys_of(*op), {}});
    try {
      replace(input.context, op, ancestors);
    } catch (const Refusal& refusal) {
      decision.refusal = refusal.what();
    }
  });
  record_decisions(input.context, std::move(decisions));
}

void check_device(duckdb::ClientContext& /*context*/, duckdb::SetScope /*scope*/,
                  duckdb::Value& device) {
  const keyfold::Query count{.aggregates = {keyfold::count()}};
  std::string problem;
  try {
    const keyfold::Assessment assessment =
        keyfold::assess(InputSchema({}).get(), count, 0, {.device = device.ToString()});
    if (assessment.can_run) return;
    problem = assessment.reason;
  } catch (const keyfold::Error& error) {
    problem = error.what();
  }
  throw duckdb::InvalidInputException("%s: %s", kDevice, problem);
}

}  // namespace

void register_optimizer(duckdb::DBConfig& config) {
  using duckdb::LogicalType;
  config.AddExtensionOption(kEnabled, "Whether keyfold runs GROUP BY and DISTINCT",
                            LogicalType::BOOLEAN, duckdb::Value::BOOLEAN(true));
  config.AddExtensionOption(kForced, "Whether keyfold also takes what DuckDB would run faster",
                            LogicalType::BOOLEAN, duckdb::Value::BOOLEAN(false));
  config.AddExtensionOption(kDevice, "Where keyfold runs: auto, cpu, or a GPU such as cuda:0",
                            LogicalType::VARCHAR, duckdb::Value("auto"), check_device);
  duckdb::OptimizerExtension passes;
  passes.pre_optimize_function = before_optimizing;
  passes.optimize_function = after_optimizing;
  duckdb::OptimizerExtension::Register(config, passes);
}

}  // namespace keyfold_duckdb
