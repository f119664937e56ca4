#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "keyfold/export.hpp"
#include "keyfold/user_function.hpp"

namespace keyfold {

/// A column to sort by. A name alone is ascending. Nulls come last in both directions.
struct SortKey {
  SortKey(std::string name, bool descending = false)
      : column(std::move(name)), is_descending(descending) {}
  SortKey(const char* name) : column(name) {}

  std::string column;
  bool is_descending = false;
};

inline SortKey asc(std::string column) { return {std::move(column), false}; }
inline SortKey desc(std::string column) { return {std::move(column), true}; }

/// One output column: a function of some input columns. Make one with the builders below. It is
/// checked when it meets a schema.
class KEYFOLD_API Aggregate {
 public:
  /// For callers that hold the function's name as text, such as "var_samp".
  Aggregate(std::string function, std::vector<std::string> columns)
      : function_(std::move(function)), columns_(std::move(columns)) {}
  Aggregate(UserFunction function, std::vector<std::string> columns);

  /// A copy whose output column is called `name`.
  [[nodiscard]] Aggregate as(std::string name) const;
  /// A copy that sees only the rows in which the boolean `column` is true: SQL's FILTER.
  [[nodiscard]] Aggregate where(std::string column) const;
  /// A copy of an exact sum that returns decimal128 with 38 digits instead of 64 bits.
  [[nodiscard]] Aggregate wide() const;
  /// A copy with the number that follows the columns: a quantile's `q`, or the `k` of `top_k`.
  [[nodiscard]] Aggregate with(double parameter) const;
  /// The same for a quantile's several shares, for which it gives a list.
  [[nodiscard]] Aggregate with(std::vector<double> shares) const;
  /// The same for the separator of `string_agg`.
  [[nodiscard]] Aggregate with(std::string text) const;
  /// A copy of a function of one column that sees each distinct value once.
  [[nodiscard]] Aggregate distinct() const;
  /// A copy of `first`, `last`, `array_agg` or `string_agg` that sees the rows in this order. Ties
  /// stay in row order.
  [[nodiscard]] Aggregate order_by(std::vector<SortKey> keys) const;
  /// A copy of `first`, `last` or `array_agg` that does not skip nulls.
  [[nodiscard]] Aggregate keep_nulls() const;

  const std::string& function() const noexcept { return function_; }
  const std::vector<std::string>& columns() const noexcept { return columns_; }
  const std::optional<std::string>& filter() const noexcept { return filter_; }
  bool is_wide() const noexcept { return wide_; }
  const std::optional<double>& parameter() const noexcept { return parameter_; }
  const std::optional<std::vector<double>>& shares() const noexcept { return shares_; }
  const std::optional<std::string>& text() const noexcept { return text_; }
  bool is_distinct() const noexcept { return distinct_; }
  const std::vector<SortKey>& ordering() const noexcept { return ordering_; }
  bool keeps_nulls() const noexcept { return keeps_nulls_; }
  /// Null for a function of keyfold's.
  const std::shared_ptr<const UserFunction>& user_function() const noexcept { return user_; }
  /// The name given with `as`, or else the call: "count()", "top_k(v, 2)", "corr(x, y) where flag",
  /// "sum(distinct v)", "first(v order by t desc)".
  std::string name() const;

 private:
  std::string function_;
  std::vector<std::string> columns_;
  std::optional<std::string> filter_;
  std::optional<std::string> name_;
  bool wide_ = false;
  bool distinct_ = false;
  bool keeps_nulls_ = false;
  std::optional<double> parameter_;  // At most one of these three is set.
  std::optional<std::vector<double>> shares_;
  std::optional<std::string> text_;
  std::vector<SortKey> ordering_;
  std::shared_ptr<const UserFunction> user_;
};

using Timestamp = std::chrono::sys_time<std::chrono::microseconds>;

/// What `having` compares a column with. A number may be given as text, such as "12.50", which is
/// exact. Microseconds are a duration's length or a time of day.
using Constant = std::variant<bool, std::int64_t, std::uint64_t, double, std::string,
                              std::chrono::microseconds, Timestamp>;

/// A condition on an output column, which a null fails.
struct Comparison {
  std::string column;
  std::string op;  ///< "=" or "==", "!=" or "<>", "<", "<=", ">" or ">=".
  Constant constant;
};

/// Several lists of keys to group by at once: SQL's GROUPING SETS.
using GroupingSets = std::vector<std::vector<std::string>>;

/// The sets of all the keys, of all but the last, and so on down to none.
KEYFOLD_API GroupingSets rollup(const std::vector<std::string>& keys);
/// Every subset of the keys. Throws `invalid_argument` for more than 12.
KEYFOLD_API GroupingSets cube(const std::vector<std::string>& keys);

/// The output has the keys, then the aggregates. No keys gives one row; no aggregates is DISTINCT.
struct Query {
  std::vector<std::string> keys{};
  std::vector<Aggregate> aggregates{};
  /// If there are any, the output has the groups of each, and a key that a set leaves out is null.
  /// `keys` may then be empty. The keys that it lacks follow in the order in which sets name them.
  GroupingSets grouping_sets{};
  /// Conditions that a group must all meet.
  std::vector<Comparison> having{};
  /// The output columns to sort the groups by.
  std::vector<SortKey> order_by{};
  /// The most groups to give: the first in order, or any if there is no order.
  std::optional<std::uint64_t> limit{};
  /// Gives the groups in the order of their first rows, where `order_by` does not decide.
  bool keep_order = false;
  /// Each column above is given by its position from 0, in digits: among the output's columns in
  /// `having` and `order_by`, and elsewhere among the input's. Names may then repeat in both.
  bool by_position = false;
};

inline Aggregate count() { return {"count", {}}; }
inline Aggregate count(const std::string& x) { return {"count", {x}}; }
inline Aggregate sum(const std::string& x) { return {"sum", {x}}; }
inline Aggregate mean(const std::string& x) { return {"mean", {x}}; }
inline Aggregate min(const std::string& x) { return {"min", {x}}; }
inline Aggregate max(const std::string& x) { return {"max", {x}}; }
inline Aggregate any_value(const std::string& x) { return {"any_value", {x}}; }
inline Aggregate bool_and(const std::string& x) { return {"bool_and", {x}}; }
inline Aggregate bool_or(const std::string& x) { return {"bool_or", {x}}; }
inline Aggregate bit_and(const std::string& x) { return {"bit_and", {x}}; }
inline Aggregate bit_or(const std::string& x) { return {"bit_or", {x}}; }
inline Aggregate bit_xor(const std::string& x) { return {"bit_xor", {x}}; }
inline Aggregate product(const std::string& x) { return {"product", {x}}; }
inline Aggregate var_samp(const std::string& x) { return {"var_samp", {x}}; }
inline Aggregate var_pop(const std::string& x) { return {"var_pop", {x}}; }
inline Aggregate stddev_samp(const std::string& x) { return {"stddev_samp", {x}}; }
inline Aggregate stddev_pop(const std::string& x) { return {"stddev_pop", {x}}; }
inline Aggregate covar_samp(const std::string& x, const std::string& y) {
  return {"covar_samp", {x, y}};
}
inline Aggregate covar_pop(const std::string& x, const std::string& y) {
  return {"covar_pop", {x, y}};
}
inline Aggregate corr(const std::string& x, const std::string& y) { return {"corr", {x, y}}; }
inline Aggregate count_distinct(const std::string& x) { return {"count_distinct", {x}}; }
inline Aggregate median(const std::string& x) { return {"median", {x}}; }
inline Aggregate quantile(const std::string& x, double q) {
  return Aggregate("quantile", {x}).with(q);
}
inline Aggregate top_k(const std::string& x, int k) { return Aggregate("top_k", {x}).with(k); }
inline Aggregate arg_min(const std::string& a, const std::string& by) {
  return {"arg_min", {a, by}};
}
inline Aggregate arg_max(const std::string& a, const std::string& by) {
  return {"arg_max", {a, by}};
}
inline Aggregate approx_count_distinct(const std::string& x) {
  return {"approx_count_distinct", {x}};
}
inline Aggregate approx_quantile(const std::string& x, double q) {
  return Aggregate("approx_quantile", {x}).with(q);
}
inline Aggregate quantile(const std::string& x, std::vector<double> shares) {
  return Aggregate("quantile", {x}).with(std::move(shares));
}
inline Aggregate quantile_disc(const std::string& x, double q) {
  return Aggregate("quantile_disc", {x}).with(q);
}
inline Aggregate quantile_disc(const std::string& x, std::vector<double> shares) {
  return Aggregate("quantile_disc", {x}).with(std::move(shares));
}
inline Aggregate mode(const std::string& x) { return {"mode", {x}}; }
inline Aggregate first(const std::string& x) { return {"first", {x}}; }
inline Aggregate last(const std::string& x) { return {"last", {x}}; }
inline Aggregate array_agg(const std::string& x) { return {"array_agg", {x}}; }
inline Aggregate string_agg(const std::string& x) { return {"string_agg", {x}}; }
inline Aggregate string_agg(const std::string& x, std::string separator) {
  return string_agg(x).with(std::move(separator));
}
inline Aggregate skewness(const std::string& x) { return {"skewness", {x}}; }
inline Aggregate kurtosis(const std::string& x) { return {"kurtosis", {x}}; }
inline Aggregate regr_slope(const std::string& y, const std::string& x) {
  return {"regr_slope", {y, x}};
}
inline Aggregate regr_intercept(const std::string& y, const std::string& x) {
  return {"regr_intercept", {y, x}};
}
inline Aggregate regr_r2(const std::string& y, const std::string& x) { return {"regr_r2", {y, x}}; }
inline Aggregate weighted_mean(const std::string& x, const std::string& weight) {
  return {"weighted_mean", {x, weight}};
}
/// A bit for each of these keys, the last one lowest, which is set if the row's set leaves it out.
inline Aggregate grouping(std::vector<std::string> keys) { return {"grouping", std::move(keys)}; }
inline Aggregate call(UserFunction function, std::vector<std::string> columns) {
  return {std::move(function), std::move(columns)};
}

}  // namespace keyfold
