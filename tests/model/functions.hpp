#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "keyfold/query.hpp"
#include "tests/model/answer.hpp"
#include "tests/support/type.hpp"

namespace keyfold::test {

/// What a function sees of one group: for each argument its type, and its values in the rows that
/// pass the filter and have no null argument, in the call's order.
struct Arguments {
  std::vector<Type> types;
  std::vector<Values> values;
  std::size_t rows = 0;
  Type result_type;
  double parameter = 0;
  std::string text{};
  /// For each argument, the rank of each value if an ordered dictionary gives one, and else null.
  std::vector<std::shared_ptr<const std::map<Value, std::size_t>>> ranks{};

  /// How an argument's values compare.
  auto less(std::size_t argument) const {
    return [rank = ranks[argument].get()](const Value& a, const Value& b) {
      return rank == nullptr ? a < b : rank->at(a) < rank->at(b);
    };
  }
};

/// An aggregate function, defined as plainly as possible.
struct Function {
  std::string_view name;
  std::size_t arity;
  /// Whether an argument may have this key type.
  bool (*takes)(const Type&);
  /// The result's type, given the first argument's as it would come back as a key.
  Field (*result)(const Field& argument, bool is_wide);
  /// The result for one row or more, or nothing if it overflows.
  std::optional<Expected> (*evaluate)(const Arguments&);
  /// The result for no rows.
  Value empty{};
  /// Numbers to try after the columns, if it takes one.
  std::vector<double> parameters{};

  /// Whether it chooses values by their order.
  bool ranks() const;
  /// Whether it gives one of its first argument's values.
  bool picks() const;
  bool takes_order() const;
  bool takes_shares() const { return name == "quantile" || name == "quantile_disc"; }
  /// Whether `distinct` leaves it as it is.
  bool ignores_repeats() const;
  /// Whether a column of a type that it `takes` may have this extension type.
  bool takes_extension(const Field& field) const;
  /// A call with one of the parameters.
  Aggregate of(std::vector<std::string> columns, std::size_t choice = 0) const;
};

/// A function that is added here joins the random queries and the tests of every type.
const std::vector<Function>& functions();
const Function& function_called(const std::string& name);

}  // namespace keyfold::test
