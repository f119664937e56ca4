#include "core/plan.hpp"

#include <algorithm>
#include <string_view>

#include "core/fail.hpp"
#include "core/functions/function.hpp"
#include "core/functions/hidden.hpp"
#include "core/functions/winners.hpp"

namespace keyfold::core {
namespace {

bool has_list(const BoundAggregate& aggregate) { return aggregate.list.has_value(); }

bool is_never_null(const Aggregate& call) {
  return call.user_function() == nullptr &&
         (call.function() == kGroupingFunction || find_function(call.function()).is_never_null);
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
    : mode_(options.mode),
      tells_groups_of_rows_(options.tells_groups_of_rows),
      sets_(query),
      input_(takes_states() ? *options.row_schema : schema, query.by_position) {
  const ArrowSchema& rows = takes_states() ? *options.row_schema : schema;
  GroupingLayout result;
  std::vector<KeyField> keys = bind_keys(rows);
  const std::vector<Aggregate> calls = bind_aggregates(rows, query, keys, result.states);
  bind_clauses(query, keys);
  for (std::size_t i = 0; i < query.aggregates.size() && options.has_non_null_counts; ++i) {
    output_[keys.size() + i].is_nullable = !is_never_null(query.aggregates[i]);
  }

  const bool is_in_steps = takes_states() || gives_states();
  const bool has_lists = std::ranges::any_of(aggregates_, has_list);
  result.has_set_numbers = sets_.size() > 0 && (has_lists || is_in_steps);
  if (result.has_set_numbers) repeat_for_sets(keys);
  // Partial states start with the keys.
  for (std::size_t i = 0; i < keys.size() && takes_states(); ++i) keys[i].column = i;
  result.keys = KeyLayout(std::move(keys));
  if (is_in_steps) {
    state_schema_ = StateSchema(input_, result.keys, result.states, aggregates_, calls, sets_);
    check_names(state_schema_.columns);
  }
  plan_lists(result);
  if (gives_states()) {
    output_ = state_schema_.columns;
  } else {
    place_results(result.states);
  }
  const bool takes_input = is_in_steps || !get_keys_from_lists();
  groupings_.push_back({.layout = std::move(result), .takes_input = takes_input});
  if (takes_states()) input_ = state_schema_.match(schema);
}

bool Plan::has_plain_output() const {
  return !gives_states() && sets_.size() == 0 && clauses_.empty() &&
         std::ranges::none_of(output_, [](const NamedType& column) {
           return column.type.encoded != nullptr || column.type.is_half();
         });
}

std::vector<KeyField> Plan::bind_keys(const ArrowSchema& schema) {
  std::vector<KeyField> keys;
  for (const std::string& name : sets_.keys()) {
    const std::size_t column = input_.use_values(input_.use(schema, name), "as a key", true);
    keys.push_back({column, input_.fields()[column].type});
    output_.push_back({name, keys.back().type});
  }
  return keys;
}

std::vector<Aggregate> Plan::bind_aggregates(const ArrowSchema& schema, const Query& query,
                                             const std::vector<KeyField>& keys,
                                             StateLayout& states) {
  check_count("aggregates", query.aggregates.size(), kMaxAggregates);
  std::vector<Aggregate> calls = query.aggregates;
  const auto add_to_output = [this](BoundAggregate bound) {
    output_.push_back({bound.name, bound.result.type});
    aggregates_.push_back(std::move(bound));
  };
  for (const Aggregate& call : calls) {
    add_to_output(call.function() == kGroupingFunction && call.user_function() == nullptr
                      ? bind_grouping(call, sets_)
                      : bind_aggregate(call, schema, mode_, input_, states));
  }
  std::optional<std::size_t> introduces;
  if (tells_groups_of_rows_) {
    use_positions(input_);  // No column is made after the one that notes the rows.
    Derivation derivation{Derivation::Kind::introduces};
    for (const KeyField& key : keys) derivation.sources.push_back(key.column);
    introduces = input_.derive(derivation, Type::from_format("b"));
    calls.push_back(Aggregate("group_ids", {}));
    add_to_output(bind_introducers(calls.back(), *introduces, input_, states));
  }
  if (query.keep_order) {
    calls.push_back(Aggregate("keep_order", {}));
    aggregates_.push_back(bind_first_position(calls.back(), introduces, mode_, input_, states));
  }
  return calls;
}

void Plan::bind_clauses(const Query& query, const std::vector<KeyField>& keys) {
  std::vector<NamedType> columns = output_;
  if (query.by_position) {
    check_names({columns.begin(), columns.begin() + std::ssize(keys)});
    for (std::size_t i = 0; i < columns.size(); ++i) {
      if (i < keys.size()) output_[i].name = input_.field(columns[i].name).name;
      check_names({output_[i]});
      columns[i].name = std::to_string(i);
    }
  }
  check_names(columns);
  clauses_ = Clauses(query, columns, keys, aggregates_, mode_, input_);
}

void Plan::repeat_for_sets(std::vector<KeyField>& keys) {
  for (std::size_t i = 0; i < keys.size(); ++i) {
    const Field source = input_.fields()[keys[i].column];
    keys[i].column =
        input_.derive({.kind = Derivation::Kind::key_of_set, .sources = {keys[i].column}, .key = i},
                      source.type, source.index_type);
  }
  const Type number = Type::from_format("s");
  keys.push_back({input_.derive({Derivation::Kind::set_number}, number), number});
}

void Plan::plan_lists(const GroupingLayout& result) {
  using enum PlannedGrouping::Edge;
  std::vector<ValueList> planned;
  std::optional<std::size_t> shared;  // The grouping that keeps the values of input rows.
  for (const BoundAggregate& aggregate : aggregates_) {
    if (!aggregate.list || std::ranges::count(planned, *aggregate.list) > 0) continue;
    const ValueList& list = planned.emplace_back(*aggregate.list);
    if (list.kind != ValueList::Kind::all) groupings_.push_back(pairs_of(result, list));
    if (list.kind == ValueList::Kind::distinct) continue;
    if (list.own != nullptr) {
      groupings_.push_back(
          {{result.keys, *list.own}, list.own->kept().empty() ? states : reduce, {list}, false});
      continue;
    }

    // Lists of input rows share one grouping. Buckets and partial states get one each.
    const bool is_of_input = list.kind == ValueList::Kind::all;
    const bool shares_rows = is_of_input && !takes_states();
    if (!shares_rows || !shared) {
      if (shares_rows) shared = groupings_.size();
      groupings_.push_back({{result.keys, {}}, reduce, {}, is_of_input});
    }
    PlannedGrouping& keeper = shares_rows ? groupings_[*shared] : groupings_.back();
    StateLayout& kept = keeper.layout.states;
    const Condition& condition = result.states.conditions()[list.condition];
    keep_values(list, input_, kept.add_condition(condition.not_null, condition.filter), kept);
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
  std::optional<std::size_t> filter = result.states.conditions()[list.condition].filter;
  if (takes_states()) filter.reset();
  if (list.kind != ValueList::Kind::distinct || filter) pairs.states.count_rows();
  if (filter || list.order) pairs.states.add_condition({}, filter);
  if (list.order) {
    const Ranking least = ranking_of(input_.fields()[*list.order].type).reversed();
    pairs.states.add_accumulator(
        {extreme_of(least), {pairs.states.add_input(*list.order, least.form, {})}});
  }
  using enum PlannedGrouping::Edge;
  return {std::move(pairs), is_rounded ? buckets : (list.own != nullptr ? pass_on : count), {list}};
}

// The results that come over one edge lie side by side, so that one row can carry them.
void Plan::place_results(StateLayout& result) {
  for (const PlannedGrouping& grouping : groupings_) {
    if (grouping.leads_to_next()) continue;
    std::optional<std::size_t> word;
    for (BoundAggregate& aggregate : aggregates_) {
      if (!aggregate.list || std::ranges::count(grouping.lists, *aggregate.list) == 0) continue;
      if (const BoundAccumulator* own = aggregate.own_accumulator()) {
        const StateLayout& layout = grouping.layout.states;
        const std::size_t carries = own->traits().state.has_carry ? 1 : 0;
        word = result.add_result_words(layout.hot_words() + carries, layout.state_strings()) +
               own->offset;
      } else if (aggregate.gather) {
        word = result.add_result_words(string_cell::kWords, {0});
      } else if (!word || aggregate.reduce) {
        word = result.add_result_words(1);
      }
      aggregate.offset = *word;
    }
  }
}

// If no aggregate has a state, the result grouping need not read the input.
bool Plan::get_keys_from_lists() {
  using enum PlannedGrouping::Edge;
  if (!std::ranges::all_of(aggregates_, has_list)) return false;
  const auto sees_all_keys = [](const PlannedGrouping& planned) {
    return planned.edge == count || planned.edge == buckets;
  };
  if (tells_groups_of_rows_ || std::ranges::any_of(groupings_, sees_all_keys)) return true;
  const auto keeper = std::ranges::find_if(groupings_, [](const PlannedGrouping& planned) {
    // A filter may leave out most rows, and then their keys would outweigh the values.
    return planned.edge == reduce && planned.takes_input &&
           !std::ranges::all_of(planned.layout.states.conditions(),
                                [](const Condition& each) { return each.filter.has_value(); });
  });
  if (keeper != groupings_.end()) keeper->layout.keeps_all_keys = true;
  return keeper != groupings_.end();
}

}  // namespace keyfold::core
