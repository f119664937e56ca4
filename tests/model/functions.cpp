#include "tests/model/functions.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>
#include <set>
#include <stdexcept>

namespace keyfold::test {
namespace {

using Real = long double;
using Outcome = std::optional<Expected>;

constexpr Real kEpsilon = std::numeric_limits<double>::epsilon();
/// Squares of numbers outside this range may overflow or vanish in a double.
constexpr Real kHuge = 1e140L;
constexpr Real kTiny = 1e-140L;

bool any_type(const Type& /*type*/) { return true; }
bool booleans(const Type& type) { return type.kind == Kind::boolean || type.kind == Kind::null; }
bool numbers(const Type& type) { return type.is_number() || type.kind == Kind::null; }
bool integers(const Type& type) {
  return type.kind == Kind::signed_integer || type.kind == Kind::unsigned_integer ||
         type.kind == Kind::null;
}
bool times(const Type& type) { return type.kind == Kind::instant || type.kind == Kind::duration; }
bool numbers_and_times(const Type& type) { return numbers(type) || times(type); }
bool averageable(const Type& type) { return numbers_and_times(type) || booleans(type); }
bool summable(const Type& type) {
  return (averageable(type) && type.kind != Kind::instant) || type.kind == Kind::interval;
}
bool strings(const Type& type) {
  return type.kind == Kind::string || type.kind == Kind::view || type.kind == Kind::null;
}

Field int64(const Field& /*argument*/, bool /*is_wide*/) { return {"", "l"}; }
Field float64(const Field& /*argument*/, bool /*is_wide*/) { return {"", "g"}; }
Field boolean(const Field& /*argument*/, bool /*is_wide*/) { return {"", "b"}; }
Field same_type(const Field& argument, bool /*is_wide*/) { return argument; }

Field storage_type(const Field& argument, bool /*is_wide*/) { return {"", argument.format}; }

Field text_type(const Field& argument, bool /*is_wide*/) {
  return {"", argument.format == "n" ? "u" : argument.format};
}

/// Of a value that may lie between two of the argument's.
Field between_type(const Field& argument, bool /*is_wide*/) {
  if (argument.format.starts_with("td")) return {"", argument.format == "tdD" ? "tsu:" : "tsm:"};
  return {"", times(Type(argument.format)) ? argument.format : "g"};
}

Field list_type(const Field& argument, bool /*is_wide*/) {
  Field item = argument;
  item.name = "item";
  return {.name = "", .format = "+l", .children = {item}};
}

Field sum_type(const Field& argument, bool is_wide) {
  const Type type(argument.format);
  if (type.kind == Kind::interval) return {"", argument.format};
  if (type.width == 32) return {"", "d:76," + std::to_string(type.scale) + ",256"};
  if (is_wide || type.kind == Kind::decimal) return {"", "d:38," + std::to_string(type.scale)};
  if (type.kind == Kind::duration) return {"", argument.format};
  if (type.kind == Kind::real) return {"", "g"};
  return {"", type.kind == Kind::unsigned_integer ? "L" : "l"};
}

Real unit_of(const Type& type) { return std::pow(10.0L, -type.scale); }

/// A sum of 128-bit integers, as `high` * 2^64 + `low`.
struct ExactSum {
  explicit ExactSum(const Values& values) {
    for (const Value& value : values) {
      const UInt128 lows = UInt128{low} + static_cast<std::uint64_t>(value.integer());
      low = static_cast<std::uint64_t>(lows);
      high += (value.integer() >> 64) + static_cast<Int128>(lows >> 64);
    }
  }
  bool fits_128_bits() const { return high == static_cast<std::int64_t>(high); }
  Int128 narrow() const { return static_cast<Int128>(static_cast<UInt128>(high) << 64 | low); }
  Real rounded() const { return std::ldexp(static_cast<Real>(high), 64) + low; }

  Int128 high = 0;
  std::uint64_t low = 0;
};

/// The sum of floats over `divisor`, with the error of adding them in the worst order.
Expected real_sum(const Values& values, Real divisor) {
  Real total = 0;
  Real magnitude = 0;
  for (const Value& value : values) {
    total += value.real();
    if (std::isfinite(value.real())) magnitude += std::abs(value.real());
  }
  if (std::isnan(total)) return {kNan};
  if (values.size() > 1 && magnitude > std::numeric_limits<double>::max() / 2) {
    return Expected::any_real();
  }
  if (std::isinf(total)) return {static_cast<double>(total)};
  return Expected::near(total / divisor, (values.size() - 1) * kEpsilon * magnitude / divisor);
}

Outcome count(const Arguments& in) { return Value(in.rows); }
Outcome any_value(const Arguments& in) { return Expected::one_of(in.values[0]); }
Outcome least(const Arguments& in) { return std::ranges::min(in.values[0], in.less(0)); }
Outcome greatest(const Arguments& in) { return std::ranges::max(in.values[0], in.less(0)); }

Outcome interval_sum(const Arguments& in) {
  std::array<Int128, 3> fields{};
  for (const Value& value : in.values[0]) {
    for (std::size_t i = 0; i < fields.size(); ++i) fields[i] += value.items()[i + 1].integer();
  }
  const auto fits = [](Int128 field) { return field == static_cast<std::int32_t>(field); };
  const bool time_fits = in.types[0].width == 8 ? fits(fields[2] / 1'000'000)
                                                : fields[2] == static_cast<std::int64_t>(fields[2]);
  if (!fits(fields[0]) || !fits(fields[1]) || !time_fits) return {};
  return interval(fields[0], fields[1], fields[2]);
}

/// The time nearest to `total` / `count`, in the result's unit. A half is rounded up.
std::optional<Int128> nearest_time(const Arguments& in, Int128 total, Int128 count) {
  const bool is_date32 = in.types[0].width < in.result_type.width;
  const Int128 twice = 2 * total * (is_date32 ? 86'400'000'000 : 1) + count;
  const Int128 time = twice / (2 * count) - (twice % (2 * count) < 0 ? 1 : 0);
  return time == static_cast<std::int64_t>(time) ? std::optional(time) : std::nullopt;
}

Outcome sum(const Arguments& in) {
  if (in.types[0].kind == Kind::interval) return interval_sum(in);
  if (in.types[0].kind == Kind::real) return real_sum(in.values[0], 1);
  const ExactSum total(in.values[0]);
  const bool fits = total.fits_128_bits() && total.narrow() >= in.result_type.least() &&
                    total.narrow() <= in.result_type.greatest();
  return fits ? Outcome(Value(total.narrow())) : std::nullopt;
}

Outcome average(const Arguments& in) {
  if (times(in.types[0])) {
    const std::optional<Int128> time = nearest_time(in, ExactSum(in.values[0]).narrow(), in.rows);
    return time ? Outcome(Value(*time)) : std::nullopt;
  }
  if (in.types[0].kind == Kind::real) return real_sum(in.values[0], in.rows);
  const Real exact = ExactSum(in.values[0]).rounded() * unit_of(in.types[0]) / in.rows;
  return Expected::near(exact, 2 * kEpsilon * std::abs(exact));
}

template <typename Operation>
Outcome combined_bits(const Arguments& in) {
  Int128 bits = in.values[0][0].integer();
  for (std::size_t row = 1; row < in.rows; ++row)
    bits = Operation()(bits, in.values[0][row].integer());
  return Value(bits);
}

/// Even a long double would overflow, so the powers of two are counted apart.
Outcome multiplied(const Arguments& in) {
  Real fraction = 1;
  int exponent = 0;
  for (const Value& value : in.values[0]) {
    int more = 0;
    const Real factor = value.is_real() ? value.real() : value.integer() * unit_of(in.types[0]);
    fraction = std::frexp(fraction * factor, &more);
    exponent += std::isfinite(fraction) ? more : 0;
  }
  if (!std::isfinite(fraction)) return Value(static_cast<double>(fraction));
  const Real error = 3 * in.rows * kEpsilon * std::abs(fraction);
  return Expected::between(std::ldexp(fraction - error, exponent),
                           std::ldexp(fraction + error, exponent));
}

/// One argument of a statistic, by the two-pass method.
struct Sample {
  Sample(const Type& type, const Values& values) {
    Real total = 0;
    Real largest = 0;
    for (const Value& value : values) {
      const double x = value.is_real() ? value.real() : static_cast<double>(value.integer());
      total += deviations.emplace_back(x);
      largest = std::max<Real>(largest, std::abs(x));
      is_finite = is_finite && std::isfinite(x);
      is_constant = is_constant && x == deviations.front();
    }
    const Real unit = unit_of(type);
    mean = total / values.size() * unit;
    for (Real& x : deviations) {
      x = (x - total / values.size()) * unit;
      spread += x * x / values.size();
    }
    spread = std::sqrt(spread);
    is_huge = largest > kHuge;
    blur = 2 * (values.size() + 4) * kEpsilon * largest * unit + kTiny;
  }

  std::vector<Real> deviations;
  Real mean = 0;
  Real spread = 0;
  /// How far a stable one-pass method may be off in a deviation from the mean.
  Real blur = 0;
  bool is_finite = true;
  bool is_constant = true;
  bool is_huge = false;
};

/// A population covariance, and how far a stable method may be from it.
struct Covariance {
  Covariance(const Sample& x, const Sample& y)
      : error(x.blur * y.spread + y.blur * x.spread + x.blur * y.blur) {
    for (std::size_t i = 0; i < x.deviations.size(); ++i) {
      value += x.deviations[i] * y.deviations[i] / x.deviations.size();
    }
  }

  Real value = 0;
  Real error;
};

enum class Statistic { covariance, variance, deviation };
enum class Over { population, sample };

template <Statistic statistic, Over over>
Outcome moment(const Arguments& in) {
  if (over == Over::sample && in.rows == 1) return kNull;
  const Sample x(in.types.front(), in.values.front());
  const Sample y(in.types.back(), in.values.back());
  if (!x.is_finite || !y.is_finite) return Value(kNan);
  if (x.is_huge || y.is_huge) return Expected::any_real();

  const Covariance exact(x, y);
  const Real correction = over == Over::sample ? in.rows / (in.rows - 1.0L) : 1;
  const Real low = (exact.value - exact.error) * correction;
  const Real high = (exact.value + exact.error) * correction;
  if (statistic == Statistic::covariance) return Expected::between(low, high);
  if (statistic == Statistic::variance) return Expected::between(std::max(low, 0.0L), high);
  return Expected::between(std::sqrt(std::max(low, 0.0L)), std::sqrt(high));
}

Outcome correlation(const Arguments& in) {
  const Sample x(in.types[0], in.values[0]);
  const Sample y(in.types[1], in.values[1]);
  if (!x.is_finite || !y.is_finite || x.is_constant || y.is_constant) return Value(kNan);
  const Real error = 4 * (x.blur / x.spread + y.blur / y.spread);
  if (x.is_huge || y.is_huge || error > 1) return Expected::any_real();
  const Real exact = Covariance(x, y).value / x.spread / y.spread;
  return Expected::between(std::max(exact - error, -1.0L), std::min(exact + error, 1.0L));
}

enum class Line { slope, intercept, r2 };

template <Line part>
Outcome regression(const Arguments& in) {
  const Sample y(in.types[0], in.values[0]);
  const Sample x(in.types[1], in.values[1]);
  if (x.is_finite && x.is_constant) return part == Line::slope ? Value(kNan) : kNull;
  const Real error = 8 * x.blur / x.spread;
  if (!x.is_finite || !y.is_finite || x.is_huge || y.is_huge || error > 0.5)
    return Expected::any_real_or_null();
  const Covariance covariance(x, y);
  const Real slope = covariance.value / x.spread / x.spread;
  const Real slope_error = 4 * covariance.error / x.spread / x.spread + std::abs(slope) * error;
  if (part == Line::slope) return Expected::near(slope, slope_error);
  if (part == Line::intercept) {
    return Expected::near(y.mean - slope * x.mean, 2 * (y.blur + std::abs(slope) * x.blur +
                                                        slope_error * (std::abs(x.mean) + x.blur)));
  }
  if (y.is_constant) return Value(1.0);
  const Real r2_error = error + 8 * y.blur / y.spread;
  return Expected::near(std::pow(slope * x.spread / y.spread, 2), std::min(r2_error, 1.0L));
}

/// Skewness for the power 3, and kurtosis for 4.
template <int power>
Outcome shape(const Arguments& in) {
  const Sample x(in.types[0], in.values[0]);
  if (in.rows < power || (x.is_finite && x.is_constant)) return kNull;
  if (!x.is_finite) return Value(kNan);
  if (x.spread > 1e50L || x.spread < 1e-50L || x.blur > x.spread / 10)
    return Expected::any_real_or_null();
  const Real n = in.rows;
  Real moment = 0;
  Real size = 0;
  for (const Real deviation : x.deviations) {
    moment += std::pow(deviation / x.spread, power) / n;
    size += std::pow(std::abs(deviation) / x.spread, power) / n;
  }
  const Real exact = power == 3 ? moment * std::sqrt(n * (n - 1)) / (n - 2)
                                : (n - 1) / ((n - 2) * (n - 3)) * ((n + 1) * moment - 3 * (n - 1));
  return Expected::near(exact, 64 * size * x.blur / x.spread);
}

Outcome weighted(const Arguments& in) {
  const auto real = [](const Value& value) -> Real {
    return value.is_real() ? value.real() : static_cast<double>(value.integer());
  };
  std::array<Real, 2> sums{};  // Of the products, and of the weights.
  std::array<Real, 2> sizes{};
  for (std::size_t row = 0; row < in.rows; ++row) {
    const std::array terms{real(in.values[0][row]) * real(in.values[1][row]),
                           real(in.values[1][row])};
    for (std::size_t i = 0; i < terms.size(); ++i) {
      sums[i] += terms[i];
      sizes[i] += std::abs(terms[i]) + kTiny;
    }
  }
  const Real error = 4 * (in.rows + 2) * kEpsilon;
  const Real weights = std::abs(sums[1]);
  if (!(sizes[0] + sizes[1] < kHuge) || weights <= error * sizes[1]) return Expected::any_real();
  const Real unit = unit_of(in.types[0]);
  return Expected::near(sums[0] / sums[1] * unit,
                        error * sizes[0] / weights * (1 + sizes[1] / weights) * unit);
}

Outcome first_value(const Arguments& in) { return in.values[0].front(); }
Outcome last_value(const Arguments& in) { return in.values[0].back(); }
Outcome all_values(const Arguments& in) { return Value::list(in.values[0]); }

Outcome joined(const Arguments& in) {
  std::string text = in.values[0][0].bytes();
  for (std::size_t row = 1; row < in.rows; ++row) text += in.text + in.values[0][row].bytes();
  return Value(text);
}

Outcome most_frequent(const Arguments& in) {
  std::map<Value, std::size_t> counts;
  std::size_t most = 0;
  for (const Value& value : in.values[0]) most = std::max(most, ++counts[value]);
  Values tied;
  for (const auto& [value, times_seen] : counts) {
    if (times_seen == most) tied.push_back(value);
  }
  // The order of nested values is not promised.
  return in.types[0].is_nested() ? Expected::one_of(tied) : std::ranges::min(tied, in.less(0));
}

/// A share stands for its digits, of which the tests' have at most three.
Int128 thousandths(double share) { return std::lround(share * 1000); }

Outcome value_at_share(const Arguments& in) {
  Values sorted = in.values[0];
  std::ranges::sort(sorted, in.less(0));
  const Int128 reached = (thousandths(in.parameter) * in.rows + 999) / 1000;
  return sorted[std::max<std::size_t>(reached, 1) - 1];
}

std::size_t distinct_values(const Values& values) {
  std::set<Value> seen;
  for (const Value& value : values) seen.insert(value.as_key());
  return seen.size();
}

Outcome exact_distinct(const Arguments& in) { return Value(distinct_values(in.values[0])); }

/// Within four standard errors, or the two values that chance may hide among a few.
Outcome estimated_distinct(const Arguments& in) {
  const auto exact = static_cast<std::int64_t>(distinct_values(in.values[0]));
  const std::int64_t error = std::min(exact - 1, 2 + exact / 11);
  return Expected::one_of(
      tabulate(2 * error + 1, [&](std::int64_t i) { return exact - error + i; }));
}

enum class Precision { exact, rounded };

template <Precision precision>
Outcome quantile_of(const Arguments& in) {
  Values sorted = in.values[0];
  std::sort(sorted.begin(), sorted.end());
  const auto at = [&](double rank) {
    const Value& value = sorted[static_cast<std::size_t>(rank)];
    return (value.is_real() ? value.real() : static_cast<double>(value.integer())) *
           unit_of(in.types[0]);
  };
  const double place = in.parameter * static_cast<double>(in.rows - 1);
  if (times(in.types[0])) {
    const Int128 exact = thousandths(in.parameter) * (in.rows - 1);
    const Int128 below = sorted[exact / 1000].integer();
    const Int128 step = sorted[(exact + 999) / 1000].integer() - below;
    const bool is_date32 = in.types[0].width < in.result_type.width;
    const Int128 factor = is_date32 ? 86'400'000'000 : 1;
    const Int128 time = below * factor + (step * factor * (exact % 1000) + 500) / 1000;
    if (time != static_cast<std::int64_t>(time)) return {};
    return Value(time);
  }
  const Real low = at(std::floor(place));
  const Real high = at(std::ceil(place));
  if (!std::isfinite(low + high)) return Value(static_cast<double>(low + high));
  const Real largest = std::max(std::abs(low), std::abs(high));
  const Real error = precision == Precision::rounded ? std::max(largest, 0x1p-1022L) / 255
                                                     : 4 * kEpsilon * largest + 0x1p-1074L;
  return Expected::near(low + (high - low) * (place - std::floor(place)), error);
}

Outcome middle(const Arguments& in) {
  Arguments at_half = in;
  at_half.parameter = 0.5;
  return quantile_of<Precision::exact>(at_half);
}

Outcome greatest_few(const Arguments& in) {
  Values sorted = in.values[0];
  std::sort(sorted.rbegin(), sorted.rend(), in.less(0));
  sorted.resize(std::min(sorted.size(), static_cast<std::size_t>(in.parameter)));
  return Value::list(sorted);
}

template <bool wants_least>
Outcome argument_at(const Arguments& in) {
  const Values& by = in.values[1];
  const Value best =
      wants_least ? std::ranges::min(by, in.less(1)) : std::ranges::max(by, in.less(1));
  Values tied;
  for (std::size_t row = 0; row < in.rows; ++row) {
    if (by[row] == best) tied.push_back(in.values[0][row]);
  }
  return std::ranges::min(tied, in.less(0));
}

}  // namespace

bool Function::ranks() const {
  return name == "min" || name == "max" || name == "top_k" || name.starts_with("arg_") ||
         name == "mode" || name == "quantile_disc";
}

bool Function::picks() const { return result == same_type; }

bool Function::takes_order() const {
  return name == "first" || name == "last" || name.ends_with("_agg");
}

bool Function::ignores_repeats() const {
  static const std::set<std::string_view> names = {"min",
                                                   "max",
                                                   "any_value",
                                                   "bool_and",
                                                   "bool_or",
                                                   "bit_and",
                                                   "bit_or",
                                                   "first",
                                                   "last",
                                                   "count_distinct",
                                                   "approx_count_distinct"};
  return names.contains(name);
}

bool Function::takes_extension(const Field& field) const {
  if (Type(field.format).is_nested() && ranks() && name != "mode") return false;
  if (field.extension() == "pandas.period") return takes == any_type;
  return field.extension() != "arrow.opaque" || !ranks() || name == "mode" ||
         field.order.has_value();
}

Aggregate Function::of(std::vector<std::string> columns, std::size_t choice) const {
  const Aggregate aggregate(std::string(name), std::move(columns));
  return parameters.empty() ? aggregate : aggregate.with(parameters[choice % parameters.size()]);
}

const std::vector<Function>& functions() {
  static const std::vector<Function> all = {
      {"count", 1, any_type, int64, count, 0},
      {"sum", 1, summable, sum_type, sum},
      {"mean", 1, averageable, between_type, average},
      {"min", 1, any_type, same_type, least},
      {"max", 1, any_type, same_type, greatest},
      {"any_value", 1, any_type, same_type, any_value},
      {"bool_and", 1, booleans, boolean, least},
      {"bool_or", 1, booleans, boolean, greatest},
      {"bit_and", 1, integers, storage_type, combined_bits<std::bit_and<>>},
      {"bit_or", 1, integers, storage_type, combined_bits<std::bit_or<>>},
      {"bit_xor", 1, integers, storage_type, combined_bits<std::bit_xor<>>},
      {"product", 1, numbers, float64, multiplied},
      {"var_samp", 1, numbers, float64, moment<Statistic::variance, Over::sample>},
      {"var_pop", 1, numbers, float64, moment<Statistic::variance, Over::population>},
      {"stddev_samp", 1, numbers, float64, moment<Statistic::deviation, Over::sample>},
      {"stddev_pop", 1, numbers, float64, moment<Statistic::deviation, Over::population>},
      {"covar_samp", 2, numbers, float64, moment<Statistic::covariance, Over::sample>},
      {"covar_pop", 2, numbers, float64, moment<Statistic::covariance, Over::population>},
      {"corr", 2, numbers, float64, correlation},
      {"count_distinct", 1, any_type, int64, exact_distinct, 0},
      {"approx_count_distinct", 1, any_type, int64, estimated_distinct, 0},
      {"median", 1, numbers_and_times, between_type, middle},
      {"quantile",
       1,
       numbers_and_times,
       between_type,
       quantile_of<Precision::exact>,
       kNull,
       {0.3, 0, 0.99, 1}},
      {"approx_quantile",
       1,
       numbers_and_times,
       between_type,
       quantile_of<Precision::rounded>,
       kNull,
       {0.3, 0, 0.5, 1}},
      {"top_k", 1, any_type, list_type, greatest_few, kNull, {3, 1, 2, 20}},
      {"arg_min", 2, any_type, same_type, argument_at<true>},
      {"arg_max", 2, any_type, same_type, argument_at<false>},
      {"first", 1, any_type, same_type, first_value},
      {"last", 1, any_type, same_type, last_value},
      {"array_agg", 1, any_type, list_type, all_values},
      {"string_agg", 1, strings, text_type, joined},
      {"mode", 1, any_type, same_type, most_frequent},
      {"quantile_disc", 1, any_type, same_type, value_at_share, kNull, {0.5, 0, 0.56, 1}},
      {"skewness", 1, numbers, float64, shape<3>},
      {"kurtosis", 1, numbers, float64, shape<4>},
      {"regr_slope", 2, numbers, float64, regression<Line::slope>},
      {"regr_intercept", 2, numbers, float64, regression<Line::intercept>},
      {"regr_r2", 2, numbers, float64, regression<Line::r2>},
      {"weighted_mean", 2, numbers, float64, weighted},
  };
  return all;
}

const Function& function_called(const std::string& name) {
  for (const Function& function : functions()) {
    if (function.name == name) return function;
  }
  throw std::logic_error("the model has no function called " + name);
}

}  // namespace keyfold::test
