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

Plan::Plan(const ArrowSchema& schema, const Query& query, const Options& options)
    : takes_states_(options.step == "merge" || options.step == "final"),
      gives_states_(options.step == "partial" || options.step == "merge"),
      input_(std::make_shared<InputSchema>(schema)) {
  parse_option("step", options.step, {"single", "partial", "merge", "final"});
  if (takes_states_) {
    if (options.input_schema == nullptr) {
      fail(ErrorCode::invalid_argument,
           "step '{}' needs input_schema: the schema of the rows that the states came from",
           options.step);
    }
    *input_ = InputSchema(*options.input_schema);
  }
  lower_query(takes_states_ ? *options.input_schema : schema, query, options.reproducible);
  for (std::size_t list = 0; list < states_.lists().size(); ++list) {
    if (states_.lists()[list].kind != ValueList::Kind::all)
      refinements_.push_back(Plan(*this, list));
  }
  if (takes_states_ || gives_states_) lower_steps(schema, query);
}

Plan::Plan(const Plan& whole, std::size_t list)
    : takes_states_(whole.takes_states_), gives_states_(false), input_(whole.input_), list_(list) {
  const auto& [kind, column, condition] = whole.states_.lists()[list];
  const bool is_rounded = kind == ValueList::Kind::rounded;
  std::vector<KeyField> fields = whole.keys_.fields;
  fields.push_back({.column = column,
                    .type = is_rounded ? Type::from_format("g") : input_->fields()[column].type,
                    .is_rounded = is_rounded});
  keys_ = KeyLayout(std::move(fields));

  // Partial states hold only values that passed the filter.
  const std::optional<std::size_t>& filter = whole.states_.conditions()[condition].filter;
  const bool is_filtered = filter && !takes_states_;
  if (is_rounded || is_filtered) states_.count_rows();
  if (is_filtered) states_.add_condition({}, filter);
}

void Plan::lower_steps(const ArrowSchema& schema, const Query& query) {
  state_schema_ = StateSchema(*input_, keys_, states_, aggregates_, query);
  check_names(state_schema_.columns);
  if (gives_states_) output_ = state_schema_.columns;
  if (!takes_states_) return;
  // In both inputs the keys are the first fields, so the key layout serves either.
  *input_ = state_schema_.match(schema);
  for (Plan& refinement : refinements_) {
    refinement.keys_.fields.back().column = state_schema_.list_columns[refinement.list_];
  }
}

void Plan::lower_query(const ArrowSchema& schema, const Query& query, bool is_reproducible) {
  check_count("keys", query.keys.size(), KeyLayout::kMaxFields);
  check_count("aggregates", query.aggregates.size(), kMaxAggregates);

  std::vector<KeyField> key_fields;
  for (const std::string& name : query.keys) {
    const std::size_t column = input_->use(schema, name);
    const Field& field = input_->fields()[column];
    key_fields.push_back({column, field.type});
    field.require_key_type("as a key");
    output_.push_back({name, field.type});
  }
  keys_ = KeyLayout(std::move(key_fields));

  const CallMode mode{is_reproducible, takes_states_, gives_states_};
  for (const Aggregate& aggregate : query.aggregates) {
    const BoundAggregate& bound =
        aggregates_.emplace_back(bind_aggregate(aggregate, schema, mode, *input_, states_));
    output_.push_back({bound.name, bound.result.type});
  }
  // Last, since the accumulator right after the count of rows saves a pass.
  for (BoundAggregate& aggregate : aggregates_) {
    if (aggregate.list) aggregate.offset = states_.add_result_word();
  }
  check_names(output_);
}

Plan Plan::with_keys(KeyLayout keys) const {
  Plan plan = *this;
  plan.keys_ = std::move(keys);
  return plan;
}

bool Plan::only_counts_distinct() const {
  return !takes_states_ && !gives_states_ && !aggregates_.empty() &&
         std::ranges::all_of(aggregates_, [this](const BoundAggregate& aggregate) {
           return aggregate.list &&
                  states_.lists()[*aggregate.list].kind == ValueList::Kind::distinct;
         });
}

std::size_t Plan::widest_row_words() const {
  return std::max(raw_row_words(), keys_.full_words + states_.hot_words()) + states_.cold_words();
}

}  // namespace keyfold::core
