#include "core/states/functions.hpp"

#include <algorithm>
#include <array>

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
constexpr Domain kBooleans{"a boolean", [](const Type& t) { return t.kind == Kind::boolean; }};
constexpr Domain kNumbers{"an integer, float or decimal", is_number};
constexpr Domain kAverageable{"an integer, float, decimal or boolean", [](const Type& t) {
                                return is_number(t) || t.kind == Kind::boolean;
                              }};
constexpr Domain kSummable{"an integer, float, decimal, boolean or duration", [](const Type& t) {
                             return kAverageable.contains(t) || t.kind == Kind::duration;
                           }};

enum class Variant { none, least, greatest, any, sample };

struct Function {
  std::string_view name;
  std::size_t arity;
  Domain domain;
  Finish finish;
  Variant variant = Variant::none;
};

constexpr std::array kFunctions = std::to_array<Function>({
    {"count", 1, kAnyType, Finish::count},
    {"sum", 1, kSummable, Finish::sum},
    {"mean", 1, kAverageable, Finish::mean},
    {"min", 1, kAnyType, Finish::chosen_value, Variant::least},
    {"max", 1, kAnyType, Finish::chosen_value, Variant::greatest},
    {"any_value", 1, kAnyType, Finish::chosen_value, Variant::any},
    {"bool_and", 1, kBooleans, Finish::chosen_value, Variant::least},
    {"bool_or", 1, kBooleans, Finish::chosen_value, Variant::greatest},
    {"var_samp", 1, kNumbers, Finish::variance, Variant::sample},
    {"var_pop", 1, kNumbers, Finish::variance},
    {"stddev_samp", 1, kNumbers, Finish::deviation, Variant::sample},
    {"stddev_pop", 1, kNumbers, Finish::deviation},
    {"covar_samp", 2, kNumbers, Finish::covariance, Variant::sample},
    {"covar_pop", 2, kNumbers, Finish::covariance},
    {"corr", 2, kNumbers, Finish::correlation},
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

Form natural_form(const Type& type) {
  if (type.fits_integer()) return Form::integer;
  if (type.kind == Kind::decimal) return Form::wide_integer;
  return type.kind == Kind::floating ? Form::real : Form::string;
}

Primitive sum_primitive(const Type& type) {
  if (type.kind == Kind::floating) return Primitive::real_sum;
  if (type.kind == Kind::unsigned_integer) return Primitive::unsigned_sum;
  return type.fits_integer() ? Primitive::signed_sum : Primitive::wide_sum;
}

Type sum_type(const Type& type, bool is_wide) {
  if (is_wide || type.kind == Kind::decimal) {
    return Type::from_format(fmt::format("d:38,{}", type.scale));
  }
  if (type.kind == Kind::duration) return Type::from_format(type.format);
  if (type.kind == Kind::floating) return Type::from_format("g");
  return Type::from_format(type.kind == Kind::unsigned_integer ? "L" : "l");
}

/// Sets the primitive and flip of a minimum, maximum or any value, and returns its input's form.
Form lower_choice(const Type& type, Variant variant, Accumulator& accumulator) {
  const Form form = natural_form(type);
  if (form == Form::string) {
    accumulator.primitive = Primitive::any_string;
    if (variant == Variant::least) accumulator.primitive = Primitive::min_string;
    if (variant == Variant::greatest) accumulator.primitive = Primitive::max_string;
    return form;
  }
  // For `any`, the greatest costs no more than the first, and is the same on every run.
  accumulator.primitive = form == Form::wide_integer ? Primitive::wide_extreme : Primitive::extreme;
  const bool is_signed = form != Form::real && type.kind != Kind::unsigned_integer;
  accumulator.flip = (is_signed ? kSignBit : 0) ^ (variant == Variant::least ? ~Word{0} : 0);
  return form == Form::real ? Form::ordered_real : form;
}

}  // namespace

LoweredAggregate lower(const Aggregate& aggregate, const ArrowSchema& schema, InputSchema& input,
                       StateLayout& layout) {
  const Function& function = find_function(aggregate);
  std::vector<std::size_t> columns;
  for (const std::string& name : aggregate.columns()) {
    const Field& field = input.fields()[columns.emplace_back(input.use(schema, name))];
    if (function.finish != Finish::count) field.require_key_type("by " + aggregate.function());
    check_domain(field, function.domain, function.name);
  }
  std::optional<std::size_t> filter;
  if (aggregate.filter()) {
    filter = input.use(schema, *aggregate.filter());
    check_domain(input.fields()[*filter], kBooleans, "where");
  }
  const auto type_of = [&](std::size_t i) -> const Type& {
    return input.fields()[columns[i]].type;
  };
  if (aggregate.is_wide() &&
      (function.finish != Finish::sum || type_of(0).kind == Kind::floating)) {
    fail(ErrorCode::invalid_argument,
         "'{}' cannot be wide: only a sum of integers, decimals, booleans or durations can",
         aggregate.name());
  }

  LoweredAggregate result{
      aggregate.name(), function.name, Type::from_format("g"), function.finish, {}, {}};
  result.is_sample = function.variant == Variant::sample;
  layout.count_rows();
  if (!columns.empty() || filter) result.condition = layout.add_condition(columns, filter);

  Accumulator accumulator;
  Form form = Form::real;
  switch (function.finish) {
    case Finish::count:
      result.type = Type::from_format("l");
      return result;
    case Finish::sum:
      result.type = sum_type(type_of(0), aggregate.is_wide());
      [[fallthrough]];
    case Finish::mean:
      accumulator.primitive = sum_primitive(type_of(0));
      form = natural_form(type_of(0));
      result.scale = type_of(0).scale;
      break;
    case Finish::chosen_value:
      result.type = function.name.starts_with("bool_") ? Type::from_format("b") : type_of(0);
      form = lower_choice(type_of(0), function.variant, accumulator);
      break;
    case Finish::variance:
    case Finish::deviation:
      accumulator.primitive = Primitive::moments;
      result.scale = 2 * type_of(0).scale;
      break;
    case Finish::covariance:
    case Finish::correlation:
      accumulator.primitive = Primitive::co_moments;
      accumulator.second_input = layout.add_input(columns[1], form);
      result.scale = type_of(0).scale + type_of(1).scale;
      break;
  }
  accumulator.input = layout.add_input(columns[0], form);
  accumulator.condition = *result.condition;
  result.accumulator = layout.add_accumulator(accumulator);
  return result;
}

}  // namespace keyfold::core
