#pragma once

#include <cstddef>
#include <vector>

#include "core/arrow/export.hpp"
#include "core/arrow/input_schema.hpp"
#include "core/functions/bound_aggregate.hpp"
#include "core/grouping/grouping_layout.hpp"
#include "core/steps/state_schema.hpp"
#include "keyfold/query.hpp"

namespace keyfold::core {

/// The options that have a bearing on a plan.
struct PlanOptions {
  CallMode mode{};
  /// If the input is partial states, the schema of the rows that they came from.
  const ArrowSchema* row_schema = nullptr;
};

/// A grouping of a query, and the edge that takes its merged groups.
struct PlannedGrouping {
  enum class Edge {
    output,   ///< The groups are the query's.
    count,    ///< They are pairs of a key and a value. It counts each key's pairs.
    buckets,  ///< They are pairs of a key and a rounded value. It makes a `Bucket` of each.
    reduce,   ///< They have all their values. It reduces those to each aggregate's result.
  };

  GroupingLayout layout;
  Edge edge = Edge::output;
  std::vector<ValueList> lists{};  ///< The value lists that it collects.
  bool takes_input = true;         ///< False if only edges feed it.
};

/// A query, checked against a schema and lowered to a list of groupings. Immutable.
///
///     sum(x)               rows -> [k] -> output
///     count_distinct(x)    rows -> [k, x] -> count -> [k] -> output
///     median(x)            rows -> [k] keeping x -> reduce -> [k] -> output
///     approx_quantile(x)   rows -> [k, rounded x] -> buckets -> [k] keeping them -> reduce -> ...
///
/// The last grouping is the *result grouping*, which all aggregates share. A `buckets` edge leads
/// to the grouping right after its own, and the other two lead to the result grouping.
class Plan {
 public:
  static constexpr std::size_t kMaxAggregates = 4096;

  Plan(const ArrowSchema& schema, const Query& query, const PlanOptions& options = {});

  /// Whether the input, and the output, are partial states.
  bool takes_states() const { return mode_.takes_states; }
  bool gives_states() const { return mode_.gives_states; }
  const StateSchema& state_schema() const { return state_schema_; }

  const InputSchema& input() const { return input_; }
  const std::vector<PlannedGrouping>& groupings() const { return groupings_; }
  /// The result grouping's layouts.
  const KeyLayout& keys() const { return groupings_.back().layout.keys; }
  const StateLayout& states() const { return groupings_.back().layout.states; }
  const std::vector<BoundAggregate>& aggregates() const { return aggregates_; }
  /// The keys, then the aggregates or their states.
  const std::vector<NamedType>& output() const { return output_; }

 private:
  GroupingLayout bind(const ArrowSchema& schema, const Query& query);
  void plan_lists(const GroupingLayout& result);
  /// The grouping by the keys and a list's value.
  PlannedGrouping pairs_of(const GroupingLayout& result, const ValueList& list) const;
  void place_results(StateLayout& result);
  bool do_lists_give_all_keys() const;

  CallMode mode_;
  InputSchema input_;
  std::vector<PlannedGrouping> groupings_;
  std::vector<BoundAggregate> aggregates_;
  StateSchema state_schema_;
  std::vector<NamedType> output_;
};

}  // namespace keyfold::core
