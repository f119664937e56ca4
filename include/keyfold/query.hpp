#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "keyfold/export.hpp"

namespace keyfold {

/// One output column: a function of some input columns. Make one with the builders below. It is
/// checked when it meets a schema.
class KEYFOLD_API Aggregate {
 public:
  /// For callers that hold the function's name as text, such as "var_samp".
  Aggregate(std::string function, std::vector<std::string> columns)
      : function_(std::move(function)), columns_(std::move(columns)) {}

  /// A copy whose output column is called `name`.
  [[nodiscard]] Aggregate as(std::string name) const;
  /// A copy that sees only the rows in which the boolean `column` is true: SQL's FILTER.
  [[nodiscard]] Aggregate where(std::string column) const;
  /// A copy of an exact sum that returns decimal128 with 38 digits instead of 64 bits.
  [[nodiscard]] Aggregate wide() const;

  const std::string& function() const noexcept { return function_; }
  const std::vector<std::string>& columns() const noexcept { return columns_; }
  const std::optional<std::string>& filter() const noexcept { return filter_; }
  bool is_wide() const noexcept { return wide_; }
  /// The name given with `as`, or else the call: "count()", "sum(v)", "corr(x, y) where flag".
  std::string name() const;

 private:
  std::string function_;
  std::vector<std::string> columns_;
  std::optional<std::string> filter_;
  std::optional<std::string> name_;
  bool wide_ = false;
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

}  // namespace keyfold
