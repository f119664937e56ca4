#include "core/states/signatures.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/fail.hpp"

namespace keyfold::core {
namespace {

/// The types that a function takes. The null type passes for any of them.
struct Domain {
  std::string_view description;
  bool (*contains)(const Type&);
};

constexpr bool is_number(const Type& type) {
  return type.kind == Kind::signed_integer || type.kind == Kind::unsigned_integer ||
         type.kind == Kind::floating || type.kind == Kind::decimal;
}

constexpr Domain kAnyType{"", [](const Type&) { return true; }};
constexpr Domain kBooleans{"a boolean", [](const Type& t) {
                             return t.kind == Kind::boolean || t.meaning == Meaning::truth;
                           }};
constexpr Domain kNumbers{"an integer, float or decimal", is_number};
constexpr Domain kAverageable{"an integer, float, decimal or boolean", [](const Type& t) {
                                return is_number(t) || t.kind == Kind::boolean;
                              }};
constexpr Domain kSummable{"an integer, float, decimal, boolean or duration", [](const Type& t) {
                             return kAverageable.contains(t) || t.kind == Kind::duration;
                           }};

constexpr Domain kWholeNumbers{
    "a boolean, time or integer (but not uint64)",
    [](const Type& t) { return t.fits_integer() && t.kind != Kind::decimal && t.format != "L"; }};
constexpr Domain kBytes{"a string or binary", [](const Type& t) {
                          return t.has_variable_length() || t.kind == Kind::fixed_binary;
                        }};

/// A `top_k` of more would not leave a vector of states in the cache.
constexpr double kMaxTopK = 1024;

struct Function {
  std::string_view name;
  std::size_t arity;
  Domain domain;
  Use use;
  Finish finish;
  Variant variant = Variant::none;
};

constexpr std::array kFunctions = std::to_array<Function>({
    {"count", 1, kAnyType, Use::picks, Finish::count},
    {"sum", 1, kSummable, Use::computes, Finish::sum},
    {"mean", 1, kAverageable, Use::computes, Finish::mean},
    {"min", 1, kAnyType, Use::ranks, Finish::chosen_value, Variant::least},
    {"max", 1, kAnyType, Use::ranks, Finish::chosen_value, Variant::greatest},
    {"any_value", 1, kAnyType, Use::picks, Finish::chosen_value, Variant::any},
    {"bool_and", 1, kBooleans, Use::computes, Finish::chosen_value, Variant::least},
    {"bool_or", 1, kBooleans, Use::computes, Finish::chosen_value, Variant::greatest},
    {"var_samp", 1, kNumbers, Use::computes, Finish::variance, Variant::sample},
    {"var_pop", 1, kNumbers, Use::computes, Finish::variance},
    {"stddev_samp", 1, kNumbers, Use::computes, Finish::deviation, Variant::sample},
    {"stddev_pop", 1, kNumbers, Use::computes, Finish::deviation},
    {"covar_samp", 2, kNumbers, Use::computes, Finish::covariance, Variant::sample},
    {"covar_pop", 2, kNumbers, Use::computes, Finish::covariance},
    {"corr", 2, kNumbers, Use::computes, Finish::correlation},
    {"count_distinct", 1, kAnyType, Use::picks, Finish::distinct_count},
    {"approx_count_distinct", 1, kAnyType, Use::picks, Finish::distinct_estimate},
    {"median", 1, kNumbers, Use::computes, Finish::quantile, Variant::middle},
    {"quantile", 1, kNumbers, Use::computes, Finish::quantile},
    {"approx_quantile", 1, kNumbers, Use::computes, Finish::quantile, Variant::approximate},
    {"top_k", 1, kAnyType, Use::ranks, Finish::chosen_values, Variant::greatest},
    {"arg_min", 2, kAnyType, Use::ranks, Finish::chosen_value, Variant::least},
    {"arg_max", 2, kAnyType, Use::ranks, Finish::chosen_value, Variant::greatest},
});

const Function& find_function(const Aggregate& aggregate) {
  const auto* function = std::find_if(kFunctions.begin(), kFunctions.end(), [&](const Function& f) {
    return f.name == aggregate.function();
  });
  if (function == kFunctions.end()) {
    std::vector<std::string_view> names(kFunctions.size());
    std::transform(kFunctions.begin(), kFunctions.end(), names.begin(),
                   [](const Function& known) { return known.name; });
    fail(ErrorCode::invalid_argument, "unknown function '{}'; {}", aggregate.function(),
         suggest(aggregate.function(), names));
  }
  const std::size_t given = aggregate.columns().size();
  if (given != function->arity && (given != 0 || function->finish != Finish::count)) {
    fail(ErrorCode::invalid_argument, "{} takes {}, but was given {}", function->name,
         function->arity == 1 ? "one column" : "two columns", given);
  }
  return *function;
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

/// The domain of each argument.
std::vector<Domain> check_user_function(const UserFunction& function, std::size_t columns) {
  const auto require = [&](bool holds, std::string_view problem) {
    if (!holds) fail(ErrorCode::invalid_argument, "function '{}' {}", function.name, problem);
  };
  require(!function.name.empty(), "needs a name");
  require(function.update && function.merge && function.finish, "needs update, merge and finish");
  const std::size_t bytes = function.initial_state.size();
  require(bytes > 0 && bytes <= UserFunction::kMaxStateBytes,
          fmt::format("has a state of {} bytes; it may have 1 to {}", bytes,
                      UserFunction::kMaxStateBytes));
  const Type result = Type::from_format(function.result);
  require(result.kind == Kind::boolean || (result.width > 0 && !result.has_variable_length()),
          fmt::format("gives {}, which is not a key type of fixed width", result.name()));
  require(!function.arguments.empty(), "needs an argument");
  require(columns == function.arguments.size(),
          fmt::format("takes {} column(s), but was given {}", function.arguments.size(), columns));

  std::vector<Domain> domains;
  for (const std::string& format : function.arguments) {
    require(format == "l" || format == "g" || format == "z",
            fmt::format("has an argument of format '{}'; use 'l', 'g' or 'z'", format));
    domains.push_back(format == "l" ? kWholeNumbers : (format == "g" ? kNumbers : kBytes));
  }
  return domains;
}

void check_parameter(const Aggregate& aggregate, const CheckedCall& call) {
  const double value = aggregate.parameter().value_or(NAN);
  const auto require = [&](bool holds, std::string_view wanted) {
    if (holds) return;
    fail(ErrorCode::invalid_argument, "{} takes {}, but was given {}", aggregate.function(), wanted,
         aggregate.parameter() ? fmt::format("{}", value) : "none");
  };
  if (call.finish == Finish::chosen_values) {
    require(value >= 1 && value <= kMaxTopK && value == std::floor(value),
            fmt::format("a whole k from 1 to {}", kMaxTopK));
  } else if (call.finish == Finish::quantile && call.variant != Variant::middle) {
    require(value >= 0 && value <= 1, "a q from 0 to 1");
  } else {
    require(!aggregate.parameter(), "no number");
  }
}

bool depends_on_order(const Aggregate& aggregate, Finish finish) {
  if (finish == Finish::user) return !aggregate.user_function()->is_reproducible;
  return finish == Finish::variance || finish == Finish::deviation ||
         finish == Finish::covariance || finish == Finish::correlation;
}

}  // namespace

CheckedCall check_call(const Aggregate& aggregate, const ArrowSchema& schema, CallMode mode,
                       InputSchema& input) {
  CheckedCall call;
  std::vector<Domain> domains;
  if (const auto& user = aggregate.user_function()) {
    domains = check_user_function(*user, aggregate.columns().size());
  } else {
    const Function& function = find_function(aggregate);
    call = {function.finish, function.variant, function.use};
    domains.assign(function.arity, function.domain);
  }
  check_parameter(aggregate, call);

  for (const std::string& name : aggregate.columns()) {
    const std::size_t column = input.use(schema, name);
    const Field& field = input.fields()[column];
    if (call.finish != Finish::count) field.require_key_type("by " + aggregate.function());
    check_domain(field, domains[call.columns.size()], aggregate.function());
    call.columns.push_back(column);
    // Of two arguments, ranking needs the first only to break ties, for which any order serves.
    const bool only_breaks_ties = call.use == Use::ranks && call.columns.size() < domains.size();
    // States that an earlier release made of such a column must still open.
    if (!only_breaks_ties && !mode.takes_states)
      check_meaning(field, call.use, aggregate.function());
  }
  if (aggregate.filter()) {
    call.filter = input.use(schema, *aggregate.filter());
    check_domain(input.fields()[*call.filter], kBooleans, "where");
  }
  if (aggregate.is_wide() &&
      (call.finish != Finish::sum || input.fields()[call.columns[0]].type.kind == Kind::floating)) {
    fail(ErrorCode::invalid_argument,
         "'{}' cannot be wide: only a sum of integers, decimals, booleans or durations can",
         aggregate.name());
  }
  if (mode.is_reproducible && depends_on_order(aggregate, call.finish)) {
    fail(
        ErrorCode::unsupported,
        "'{}' cannot be reproducible, since {} depends on the order of the rows; run it in a query "
        "without that option",
        aggregate.name(), aggregate.function());
  }
  return call;
}

}  // namespace keyfold::core
