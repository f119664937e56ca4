// Checks a call against its function's signature, and then has the function bind it.

#include "core/functions/bound_aggregate.hpp"

#include <algorithm>

#include "core/fail.hpp"
#include "core/functions/call.hpp"
#include "core/functions/user_function.hpp"
#include "core/set_lattice.hpp"

namespace keyfold::core {
namespace {

void check_column_count(const Aggregate& aggregate, const Function& function) {
  const std::size_t given = aggregate.columns().size();
  if (given == function.columns || (given == 0 && function.may_have_no_column)) return;
  fail(ErrorCode::invalid_argument, "{} takes {}, but was given {}", function.name,
       function.columns == 1 ? "one column" : "two columns", given);
}

void check_parameter(const Aggregate& aggregate, const Parameter& parameter) {
  const auto refuse = [&](std::string_view given) {
    fail(ErrorCode::invalid_argument, "{} takes {}, but was given {}", aggregate.function(),
         parameter.description, given);
  };
  const auto check_number = [&](double number) {
    if (parameter.accepts == nullptr || !parameter.accepts(number)) refuse(fmt::to_string(number));
  };
  if (const std::optional<double>& number = aggregate.parameter()) {
    check_number(*number);
  } else if (const std::optional<std::vector<double>>& shares = aggregate.shares()) {
    if (!parameter.may_be_list || shares->empty())
      refuse(shares->empty() ? "an empty list" : "a list");
    std::ranges::for_each(*shares, check_number);
  } else if (aggregate.text() ? !parameter.may_be_text : parameter.accepts != nullptr) {
    refuse(aggregate.text() ? "a text" : "none");
  }
}

void check_modifiers(const Aggregate& aggregate, const Function& function) {
  const auto require = [&](bool holds, std::string_view problem) {
    if (!holds) fail(ErrorCode::invalid_argument, "{} {}", function.name, problem);
  };
  require(!aggregate.is_distinct() || aggregate.columns().size() == 1,
          "cannot be distinct unless it has one column");
  require(aggregate.ordering().empty() || function.order != Order::ignored,
          "takes no order_by, since no order changes it");
  require(!aggregate.keeps_nulls() || function.order == Order::matters_with_nulls,
          "cannot keep nulls; first, last and array_agg can");
  check_count("columns in an order_by", aggregate.ordering().size(), KeyLayout::kMaxFields);
}

void check_domain(const Field& field, const Domain& domain, std::string_view taker) {
  if (field.type.kind == Kind::null || domain.contains(field.type)) return;
  fail(ErrorCode::invalid_argument, "{} takes {} column, but column '{}' has type {}", taker,
       domain.description, field.name, field.type_name());
}

/// Refuses a type whose storage would give a wrong answer.
void check_meaning(const Field& field, Use use, std::string_view function) {
  if (use == Use::ranks) check_ranking(field, function);
  if (use == Use::computes && field.type.meaning == Meaning::ordinal) {
    fail(ErrorCode::unsupported,
         "{} cannot compute with column '{}' of type {}, whose numbers are no quantities; cast it",
         function, field.name, field.type_name());
  }
}

Function function_of(const Aggregate& aggregate) {
  if (const UserFunction* user = aggregate.user_function().get()) {
    return describe_user_function(*user, aggregate.columns().size());
  }
  const bool counts_distinct =
      aggregate.function() == "count" && aggregate.is_distinct() && aggregate.columns().size() == 1;
  return find_function(counts_distinct ? "count_distinct" : aggregate.function());
}

}  // namespace

void check_ranking(const Field& field, std::string_view taker) {
  const auto refuse = [&](std::string_view reason) {
    fail(ErrorCode::unsupported, "{} cannot rank column '{}' of type {}, {}", taker, field.name,
         field.type_name(), reason);
  };
  if (field.type.is_nested() || field.type.item != nullptr) {
    refuse("which is nested; rank one of its fields");
  }
  if (field.is_ordered && field.derivation) {
    refuse("whose ordered dictionary is not a plain one of numbers or strings; rank its indices");
  }
  // An ordered dictionary says how its values rank, whatever they are.
  if (field.type.meaning == Meaning::opaque && !field.is_ordered) {
    refuse("whose bytes do not sort as its values do; cast it to a number, time or string");
  }
}

std::size_t use_positions(InputSchema& input) {
  return input.derive({.kind = Derivation::Kind::sort_key, .has_position = true},
                      Type::from_format("l"));
}

void keep_values(const ValueList& list, const InputSchema& input, std::size_t condition,
                 StateLayout& layout) {
  std::vector<std::size_t> inputs;
  if (list.order) {
    inputs.push_back(
        layout.add_input(*list.order, natural_form(input.fields()[*list.order].type), {}));
  }
  inputs.push_back(layout.add_input(list.column, list.form, {}));
  layout.keep(std::move(inputs), condition);
}

BoundAggregate bind_aggregate(const Aggregate& aggregate, const ArrowSchema& schema, CallMode mode,
                              InputSchema& input, StateLayout& layout) {
  const Function function = function_of(aggregate);
  check_column_count(aggregate, function);
  check_parameter(aggregate, function.parameter);
  check_modifiers(aggregate, function);
  const std::string by_function = "by " + aggregate.function();
  const auto use_values = [&](const std::string& name, bool is_key) {
    return input.use_values(input.use(schema, name), by_function, is_key);
  };

  Call::Columns columns;
  columns.are_distinct = function.repeats == Repeats::are_tallied ||
                         (function.repeats == Repeats::count && aggregate.is_distinct());
  const bool is_key = columns.are_distinct || function.repeats == Repeats::are_merged;
  for (const std::string& name : aggregate.columns()) {
    const std::size_t argument = columns.arguments.size();
    std::size_t& column = columns.arguments.emplace_back(input.use(schema, name));
    if (function.domain.contains == nullptr) continue;
    if (aggregate.keeps_nulls() && input.fields()[column].tree != nullptr) {
      column = input.use_values_and_nulls(column, is_key);
      continue;
    }
    column = use_values(name, is_key);
    const Field& field = input.fields()[column];
    const UserFunction* user = aggregate.user_function().get();
    check_domain(field, user != nullptr ? domain_of(*user, argument) : function.domain,
                 function.name);
    // Of two arguments, ranking needs the first only to break ties, for which any order serves.
    const bool only_breaks_ties = function.use == Use::ranks && argument + 1 < function.columns;
    // States that an earlier release made of such a column must still open.
    if (!only_breaks_ties && (!mode.takes_states || field.derivation)) {
      check_meaning(field, function.use, function.name);
    }
  }
  for (const SortKey& key : aggregate.ordering()) {
    check_ranking(input.fields()[columns.order.emplace_back(use_values(key.column, true))],
                  "order_by");
  }
  if (aggregate.filter()) {
    columns.filter = input.use_values(input.use(schema, *aggregate.filter()), "by where", true);
    check_domain(input.fields()[*columns.filter], kBooleans, "where");
  }
  if (aggregate.is_wide() && (function.may_be_wide == nullptr ||
                              !function.may_be_wide(input.fields()[columns.arguments[0]].type))) {
    fail(ErrorCode::invalid_argument,
         "'{}' cannot be wide: only a sum of integers, decimals, booleans or durations can",
         aggregate.name());
  }
  Call call(aggregate, std::move(columns), mode, input, layout);
  function.bind(call);
  return std::move(call).finish();
}

}  // namespace keyfold::core
