// Checks a call against its function's signature, and then has the function bind it.

#include "core/functions/bound_aggregate.hpp"

#include "core/fail.hpp"
#include "core/functions/call.hpp"
#include "core/functions/user_function.hpp"

namespace keyfold::core {
namespace {

void check_column_count(const Aggregate& aggregate, const Function& function) {
  const std::size_t given = aggregate.columns().size();
  if (given == function.columns || (given == 0 && function.may_have_no_column)) return;
  fail(ErrorCode::invalid_argument, "{} takes {}, but was given {}", function.name,
       function.columns == 1 ? "one column" : "two columns", given);
}

void check_parameter(const Aggregate& aggregate, const Parameter& parameter) {
  const std::optional<double> given = aggregate.parameter();
  if (parameter.accepts == nullptr ? !given : given && parameter.accepts(*given)) return;
  fail(ErrorCode::invalid_argument, "{} takes {}, but was given {}", aggregate.function(),
       parameter.description, given ? fmt::format("{}", *given) : "none");
}

void check_domain(const Field& field, const Domain& domain, std::string_view taker) {
  if (field.type.kind == Kind::null || domain.contains(field.type)) return;
  fail(ErrorCode::invalid_argument, "{} takes {} column, but column '{}' has type {}", taker,
       domain.description, field.name, field.type_name());
}

/// Refuses an extension type whose storage would give a wrong answer.
void check_meaning(const Field& field, Use use, std::string_view function) {
  const Meaning meaning = field.type.meaning;
  // An ordered dictionary says how its values rank, whatever they are.
  if (use == Use::ranks && meaning == Meaning::opaque && !field.is_ordered) {
    fail(ErrorCode::unsupported,
         "{} cannot rank column '{}' of type {}, whose bytes do not sort as its values do; cast it "
         "to a number, time or string",
         function, field.name, field.type_name());
  }
  if (use == Use::computes && meaning == Meaning::ordinal) {
    fail(ErrorCode::unsupported,
         "{} cannot compute with column '{}' of type {}, whose numbers are no quantities; cast it",
         function, field.name, field.type_name());
  }
}

}  // namespace

BoundAggregate bind_aggregate(const Aggregate& aggregate, const ArrowSchema& schema, CallMode mode,
                              InputSchema& input, StateLayout& layout) {
  const UserFunction* user = aggregate.user_function().get();
  const Function function = user != nullptr
                                ? describe_user_function(*user, aggregate.columns().size())
                                : find_function(aggregate.function());
  check_column_count(aggregate, function);
  check_parameter(aggregate, function.parameter);

  std::vector<std::size_t> columns;
  for (const std::string& name : aggregate.columns()) {
    const std::size_t argument = columns.size();
    const std::size_t column = columns.emplace_back(input.use(schema, name));
    const Field& field = input.fields()[column];
    if (function.domain.contains == nullptr) continue;
    field.require_key_type("by " + aggregate.function());
    check_domain(field, user != nullptr ? domain_of(*user, argument) : function.domain,
                 function.name);
    // Of two arguments, ranking needs the first only to break ties, for which any order serves.
    const bool only_breaks_ties = function.use == Use::ranks && argument + 1 < function.columns;
    // States that an earlier release made of such a column must still open.
    if (!only_breaks_ties && !mode.takes_states) check_meaning(field, function.use, function.name);
  }
  std::optional<std::size_t> filter;
  if (aggregate.filter()) {
    filter = input.use(schema, *aggregate.filter());
    check_domain(input.fields()[*filter], kBooleans, "where");
  }
  if (aggregate.is_wide() &&
      (function.may_be_wide == nullptr || !function.may_be_wide(input.fields()[columns[0]].type))) {
    fail(ErrorCode::invalid_argument,
         "'{}' cannot be wide: only a sum of integers, decimals, booleans or durations can",
         aggregate.name());
  }

  Call call(aggregate, std::move(columns), filter, mode, input, layout);
  function.bind(call);
  return std::move(call).finish();
}

}  // namespace keyfold::core
