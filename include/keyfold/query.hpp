#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "keyfold/export.hpp"
#include "keyfold/user_function.hpp"

namespace keyfold {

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

  const std::string& function() const noexcept { return function_; }
  const std::vector<std::string>& columns() const noexcept { return columns_; }
  const std::optional<std::string>& filter() const noexcept { return filter_; }
  bool is_wide() const noexcept { return wide_; }
  const std::optional<double>& parameter() const noexcept { return parameter_; }
  /// Null for a function of keyfold's.
  const std::shared_ptr<const UserFunction>& user_function() const noexcept { return user_; }
  /// The name given with `as`, or else the call: "count()", "top_k(v, 2)", "corr(x, y) where flag".
  std::string name() const;

 private:
  std::string function_;
  std::vector<std::string> columns_;
  std::optional<std::string> filter_;
  std::optional<std::string> name_;
  bool wide_ = false;
  std::optional<double> parameter_;
  std::shared_ptr<const UserFunction> user_;
};

/// The output has the keys, then the aggregates. No keys gives one row; no aggregates is DISTINCT.
struct Query {
  std::vector<std::string> keys{};
  std::vector<Aggregate> aggregates{};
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
inline Aggregate call(UserFunction function, std::vector<std::string> columns) {
  return {std::move(function), std::move(columns)};
}

}  // namespace keyfold
