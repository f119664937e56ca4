#pragma once

#include <cstddef>
#include <vector>

#include "core/arrow/export.hpp"
#include "core/arrow/input_schema.hpp"
#include "core/clauses/clauses.hpp"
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
  /// For `group_ids`. The output's last column then serves `RowGroups`.
  bool tells_groups_of_rows = false;
  bool has_non_null_counts = false;
};

/// A grouping of a query, and the edge that takes its merged groups.
struct PlannedGrouping {
  enum class Edge {
    output,   ///< The groups are the query's.
    count,    ///< They are pairs of a key and a value. It counts each key's pairs.
    buckets,  ///< They are pairs of a key and a rounded value. It makes a `Bucket` of each.
    pass_on,  ///< They are pairs of a key and a value. It makes a row of each.
    states,   ///< They have the state of one aggregate. It moves that to the aggregate's results.
    reduce,   ///< They have all their values. It reduces those to each aggregate's result.
  };

  GroupingLayout layout;
  Edge edge = Edge::output;
  std::vector<ValueList> lists{};  ///< The value lists that it collects.
  bool takes_input = true;         ///< False if only edges feed it.

  bool leads_to_next() const { return edge == Edge::buckets || edge == Edge::pass_on; }
};

/// A query, checked against a schema and lowered to a list of groupings.
///
///     sum(x)               rows -> [k] -> output
///     count_distinct(x)    rows -> [k, x] -> count -> [k] -> output
///     median(x)            rows -> [k] keeping x -> reduce -> [k] -> output
///     approx_quantile(x)   rows -> [k, rounded x] -> buckets -> [k] keeping them -> reduce -> ...
///     sum(distinct x)      rows -> [k, x] -> pass on -> [k] -> states -> [k] -> output
///
/// The last grouping is the *result grouping*, which all aggregates share. An edge leads there,
/// unless it `leads_to_next`.
///
/// Coarser grouping sets are *rolled up* from the states of the result's groups. Lists cannot be,
/// and the groups of a set must meet in one final step. So a query with lists, or in steps,
/// *repeats* its input for each set, with the set's number as one more key.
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
  /// The query's, and after those of the output any that only order it.
  const std::vector<BoundAggregate>& aggregates() const { return aggregates_; }
  /// The keys, then the aggregates or their states.
  const std::vector<NamedType>& output() const { return output_; }
  /// How many of the output's columns are keys.
  std::size_t output_keys() const {
    return gives_states() ? keys().fields.size() : sets_.keys().size();
  }

  const SetLattice& sets() const { return sets_; }
  bool repeats_input() const { return groupings_.back().layout.has_set_numbers && !takes_states(); }
  bool rolls_up() const { return sets_.size() > 0 && !groupings_.back().layout.has_set_numbers; }
  const Clauses& clauses() const { return clauses_; }
  void set_limit(std::optional<std::uint64_t> limit) { clauses_.limit = limit; }
  bool tells_groups_of_rows() const { return tells_groups_of_rows_; }
  /// True if the output is just the result grouping's keys and results, in the types that it holds.
  bool has_plain_output() const;

 private:
  /// Returns the fields of the query's keys.
  std::vector<KeyField> bind_keys(const ArrowSchema& schema);
  /// Returns the calls of all aggregates, those that it adds included.
  std::vector<Aggregate> bind_aggregates(const ArrowSchema& schema, const Query& query,
                                         const std::vector<KeyField>& keys, StateLayout& states);
  /// Also checks the names of the output, and gives keys that have positions their own.
  void bind_clauses(const Query& query, const std::vector<KeyField>& keys);
  /// Gives each key a column that is null for the sets without it, and adds the set's number.
  void repeat_for_sets(std::vector<KeyField>& keys);
  void plan_lists(const GroupingLayout& result);
  /// The grouping by the keys and a list's value.
  PlannedGrouping pairs_of(const GroupingLayout& result, const ValueList& list) const;
  void place_results(StateLayout& result);
  /// Whether the edges bring the result grouping every key. It may have a grouping keep them.
  bool get_keys_from_lists();

  CallMode mode_;
  bool tells_groups_of_rows_;
  SetLattice sets_;
  InputSchema input_;
  std::vector<PlannedGrouping> groupings_;
  std::vector<BoundAggregate> aggregates_;
  Clauses clauses_;
  StateSchema state_schema_;
  std::vector<NamedType> output_;
};

}  // namespace keyfold::core
