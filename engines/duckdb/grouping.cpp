#include "grouping.hpp"

#include <algorithm>

namespace keyfold_duckdb {

std::string Translation::read(const duckdb::Expression& expression, Use use,
                              std::optional<std::size_t> field) {
  const duckdb::LogicalType& whole = expression.GetReturnType();
  const duckdb::LogicalType type = field ? child_types(whole).at(*field) : whole;
  require_use(type, use);
  const auto known = std::ranges::find_if(expressions, [&](const auto& other) {
    return !expression.IsVolatile() && other->Equals(expression);
  });
  const auto index = static_cast<std::size_t>(known - expressions.begin());
  if (known == expressions.end()) expressions.push_back(expression.Copy());

  std::vector<InputColumn>& inputs = grouping.inputs;
  const auto column = std::ranges::find_if(inputs, [&](const InputColumn& input) {
    return input.expression == index && input.field == field;
  });
  const auto position = column - inputs.begin();
  if (column == inputs.end()) inputs.push_back({index, field, type});
  return std::to_string(position);
}

void Translation::add_key(const duckdb::Expression& expression) {
  std::string position = read(expression, Use::compared);
  if (std::ranges::count(grouping.query.keys, position) > 0) {
    grouping.inputs.push_back(grouping.inputs[std::stoul(position)]);
    position = std::to_string(grouping.inputs.size() - 1);
  }
  grouping.query.keys.push_back(position);
  grouping.describe("Groups", expression.ToString());
}

std::size_t Translation::add_aggregate(keyfold::Aggregate aggregate) {
  keyfold::Query& query = grouping.query;
  query.aggregates.push_back(std::move(aggregate));
  return query.keys.size() + query.aggregates.size() - 1;
}

}  // namespace keyfold_duckdb
