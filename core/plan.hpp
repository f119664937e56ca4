#pragma once

#include <memory>
#include <vector>

#include "core/arrow/export.hpp"
#include "core/arrow/input_schema.hpp"
#include "core/functions/bound_aggregate.hpp"
#include "core/keys/key_layout.hpp"
#include "core/states/state_layout.hpp"
#include "core/steps/state_schema.hpp"
#include "keyfold/options.hpp"
#include "keyfold/query.hpp"

namespace keyfold::core {

/// A query, checked against a schema and lowered to layouts. Immutable.
class Plan {
 public:
  static constexpr std::size_t kMaxAggregates = 4096;

  /// Of `options` it reads the step, `input_schema` and `reproducible`.
  Plan(const ArrowSchema& schema, const Query& query, const Options& options = {});

  /// Whether the input, and the output, are partial states.
  bool takes_states() const { return takes_states_; }
  bool gives_states() const { return gives_states_; }
  const StateSchema& state_schema() const { return state_schema_; }

  const InputSchema& input() const { return *input_; }
  const KeyLayout& keys() const { return keys_; }
  const StateLayout& states() const { return states_; }
  const std::vector<BoundAggregate>& aggregates() const { return aggregates_; }
  /// The keys, then the aggregates or their states.
  const std::vector<NamedType>& output() const { return output_; }

  /// The second groupings: one for each list that has one, by the keys and then the list's value.
  const std::vector<Plan>& refinements() const { return refinements_; }
  /// Whether there is a list without one.
  bool keeps_all_values() const { return states_.lists().size() > refinements_.size(); }
  /// True if the rows need go only to the refinements, since the first has all that the groups'
  /// states would tell: their keys.
  bool only_counts_distinct() const;
  /// Of a refinement, the list that it feeds.
  std::size_t list() const { return list_; }

  /// The same states by keys of another form. Only for grouping, and not for output.
  Plan with_keys(KeyLayout keys) const;

  /// The words of a key with its raw values.
  std::size_t raw_row_words() const { return keys_.full_words + states_.input_words(); }
  /// A bound on the words of a key with its raw values or with its state.
  std::size_t widest_row_words() const;

 private:
  /// The refinement of `whole` for one of its lists.
  Plan(const Plan& whole, std::size_t list);

  void lower_query(const ArrowSchema& schema, const Query& query, bool is_reproducible);
  void lower_steps(const ArrowSchema& schema, const Query& query);

  bool takes_states_;
  bool gives_states_;
  std::shared_ptr<InputSchema> input_;  // Refinements read the same batches.
  KeyLayout keys_;
  StateLayout states_;
  std::vector<BoundAggregate> aggregates_;
  StateSchema state_schema_;
  std::vector<NamedType> output_;
  std::vector<Plan> refinements_;
  std::size_t list_ = 0;
};

}  // namespace keyfold::core
