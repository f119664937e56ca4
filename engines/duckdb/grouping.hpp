#pragma once

#include <duckdb/planner/expression.hpp>
#include <keyfold/query.hpp>
#include <optional>
#include <string>
#include <vector>

#include "types.hpp"

namespace keyfold_duckdb {

/// A column that keyfold reads: the value of an expression, or a field of that.
struct InputColumn {
  std::size_t expression = 0;
  std::optional<std::size_t> field{};
  duckdb::LogicalType type;
};

/// How one of the operator's columns is made from keyfold's, from the one at `first` on.
struct OutputColumn {
  enum class Form {
    same,              ///< It has the same bytes.
    count,             ///< The same, but a null is 0.
    long_decimal_sum,  ///< The same, but more than 38 digits are an error.
    average,           ///< An exact sum over a count, divided as DuckDB divides them.
    average_state,     ///< A count and a sum, as the fields of DuckDB's state.
    spread_of_all,     ///< A population's variance or deviation, and a count. One value gives 0.
  };

  std::size_t first = 0;
  Form form = Form::same;
  double unit = 1;             ///< Of an average of decimals: ten to their scale.
  bool is_in_doubles = false;  ///< An average of 16-bit values is not divided in long doubles.
};

/// One of DuckDB's operators in keyfold's terms. The query names its columns by position.
struct Grouping {
  std::vector<InputColumn> inputs;
  keyfold::Query query{.by_position = true};
  std::vector<OutputColumn> outputs;
  std::string device;
  /// What EXPLAIN shows, by heading.
  std::vector<std::pair<std::string, std::string>> description;

  std::vector<duckdb::LogicalType> input_types() const {
    std::vector<duckdb::LogicalType> types;
    for (const InputColumn& input : inputs) types.push_back(input.type);
    return types;
  }

  void describe(const std::string& heading, const std::string& line) {
    if (!description.empty() && description.back().first == heading) {
      description.back().second += '\n' + line;
    } else {
      description.emplace_back(heading, line);
    }
  }
};

/// A grouping, and the expressions that are evaluated for it.
struct Translation {
  Grouping grouping;
  duckdb::vector<duckdb::unique_ptr<duckdb::Expression>> expressions;

  /// Returns the position of a column with the expression's values, or with a field of them. Calls
  /// share such a column, but a key needs one of its own.
  std::string read(const duckdb::Expression& expression, Use use,
                   std::optional<std::size_t> field = {});
  void add_key(const duckdb::Expression& expression);
  /// Returns its position in keyfold's output. All keys come first.
  std::size_t add_aggregate(keyfold::Aggregate aggregate);
};

}  // namespace keyfold_duckdb
