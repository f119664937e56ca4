#include "core/plan.hpp"

#include <algorithm>
#include <string_view>

#include "core/fail.hpp"

namespace keyfold::core {
namespace {

void check_count(std::string_view what, std::size_t count, std::size_t limit) {
  if (count <= limit) return;
  fail(ErrorCode::invalid_argument, "the query has {} {}; the limit is {}", count, what, limit);
}

void check_names(const std::vector<NamedType>& columns) {
  std::vector<std::string_view> names;
  names.reserve(columns.size());
  for (const NamedType& column : columns) {
    if (column.name.find('\0') != std::string::npos) {
      fail(ErrorCode::invalid_argument,
           "the output name '{}...' holds a zero byte, which Arrow's "
           "C interface cannot carry",
           column.name.c_str());
    }
    names.emplace_back(column.name);
  }
  std::sort(names.begin(), names.end());
  const auto twice = std::adjacent_find(names.begin(), names.end());
  if (twice == names.end()) return;
  fail(ErrorCode::invalid_argument,
       "the output would have two columns called '{}'; drop or rename one", *twice);
}

}  // namespace

Plan::Plan(const ArrowSchema& schema, const Query& query, const PlanOptions& options)
    : mode_(options.mode), input_(takes_states() ? *options.row_schema : schema) {
  GroupingLayout result = bind(takes_states() ? *options.row_schema : schema, query);
  if (takes_states() || gives_states()) {
    state_schema_ = StateSchema(input_, result.keys, result.states, aggregates_, query);
    check_names(state_schema_.columns);
  }
  plan_lists(result);
  if (gives_states()) {
    output_ = state_schema_.columns;
  } else {
    place_results(result.states);
  }
  const bool takes_input = !do_lists_give_all_keys();
  groupings_.push_back({.layout = std::move(result), .takes_input = takes_input});
  // Keys come first in both the rows and the partial states, so one key layout reads either.
  if (takes_states()) input_ = state_schema_.match(schema);
}

GroupingLayout Plan::bind(const ArrowSchema& schema, const Query& query) {
  check_count("keys", query.keys.size(), KeyLayout::kMaxFields);
  check_count("aggregates", query.aggregates.size(), kMaxAggregates);

  std::vector<KeyField> key_fields;
  for (const std::string& name : query.keys) {
    const std::size_t column = input_.use(schema, name);
    const Field& field = input_.fields()[column];
    key_fields.push_back({column, field.type});
    field.require_key_type("as a key");
    output_.push_back({name, field.type});
  }

  GroupingLayout result{KeyLayout(std::move(key_fields)), {}};
  for (const Aggregate& aggregate : query.aggregates) {
    const BoundAggregate& bound =
        aggregates_.emplace_back(bind_aggregate(aggregate, schema, mode_, input_, result.states));
    output_.push_back({bound.name, bound.result.type});
  }
  check_names(output_);
  return result;
}

void Plan::plan_lists(const GroupingLayout& result) {
  std::vector<ValueList> planned;
  std::optional<std::size_t> shared;  // The grouping that keeps the values of input rows.
  for (const BoundAggregate& aggregate : aggregates_) {
    if (!aggregate.list || std::ranges::count(planned, *aggregate.list) > 0) continue;
    const ValueList& list = planned.emplace_back(*aggregate.list);
    if (list.kind != ValueList::Kind::all) groupings_.push_back(pairs_of(result, list));
    if (list.kind == ValueList::Kind::distinct) continue;

    // Exact quantiles over input rows share one grouping. Buckets and partial states get one each.
    const bool is_of_input = list.kind == ValueList::Kind::all;
    const bool shares_rows = is_of_input && !takes_states();
    if (!shares_rows || !shared) {
      if (shares_rows) shared = groupings_.size();
      groupings_.push_back({{result.keys, {}}, PlannedGrouping::Edge::reduce, {}, is_of_input});
    }
    PlannedGrouping& keeper = shares_rows ? groupings_[*shared] : groupings_.back();
    StateLayout& states = keeper.layout.states;
    const Condition& condition = result.states.conditions()[list.condition];
    states.keep(states.add_input(list.column, Form::ordered_real, {}),
                states.add_condition(condition.not_null, condition.filter));
    keeper.lists.push_back(list);
  }
}

PlannedGrouping Plan::pairs_of(const GroupingLayout& result, const ValueList& list) const {
  const bool is_rounded = list.kind == ValueList::Kind::rounded;
  std::vector<KeyField> fields = result.keys.fields;
  fields.push_back({.column = takes_states() ? state_schema_.column_of(list) : list.column,
                    .type = is_rounded ? Type::from_format("g") : input_.fields()[list.column].type,
                    .is_rounded = is_rounded});
  GroupingLayout pairs{KeyLayout(std::move(fields)), {}, true};

  // Partial states hold only values that passed the filter.
  const std::optional<std::size_t>& filter = result.states.conditions()[list.condition].filter;
  const bool is_filtered = filter && !takes_states();
  if (is_rounded || is_filtered) pairs.states.count_rows();
  if (is_filtered) pairs.states.add_condition({}, filter);
  using enum PlannedGrouping::Edge;
  return {std::move(pairs), is_rounded ? buckets : count, {list}};
}

// The results that come over one edge lie side by side, so that one row can carry them.
void Plan::place_results(StateLayout& result) {
  for (const PlannedGrouping& grouping : groupings_) {
    if (grouping.edge == PlannedGrouping::Edge::buckets) continue;
    std::optional<std::size_t> word;
    for (BoundAggregate& aggregate : aggregates_) {
      if (!aggregate.list || std::ranges::count(grouping.lists, *aggregate.list) == 0) continue;
      if (!word || aggregate.reduce) word = result.add_result_word();
      aggregate.offset = *word;
    }
  }
}

// A grouping by pairs sees every key. If no aggregate has a state either, the result
// grouping need not read the input.
bool Plan::do_lists_give_all_keys() const {
  return !takes_states() && !gives_states() &&
         std::ranges::all_of(aggregates_,
                             [](const BoundAggregate& a) { return a.list.has_value(); }) &&
         std::ranges::any_of(groupings_, [](const PlannedGrouping& grouping) {
           return grouping.edge != PlannedGrouping::Edge::reduce;
         });
}

}  // namespace keyfold::core
