#include "tests/model/clauses.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <stdexcept>

#include "tests/model/functions.hpp"

namespace keyfold::test {
namespace {

/// The other way from `constant_for`.
Value value_of(const Field& field, const Constant& constant) {
  if (const auto* real = std::get_if<double>(&constant)) return *real;
  if (const auto* integer = std::get_if<std::int64_t>(&constant)) return *integer;
  const auto& text = std::get<std::string>(constant);
  if (Type(field.format).holds_bytes()) return text;
  Int128 digits = 0;
  for (std::size_t i = text[0] == '-' ? 1 : 0; text[i] != 'e'; ++i)
    digits = 10 * digits + (text[i] - '0');
  return text[0] == '-' ? -digits : digits;
}

bool holds(const Value& a, const std::string& op, const Value& b) {
  if (op == "=" || op == "!=") return (a == b) == (op == "=");
  return (op[0] == '<' ? a < b : a > b) || (op.ends_with('=') && a == b);
}

Value known_cell(const Answer& answer, const Values& key, const std::string& name) {
  const Value* cell = exact_cell(answer, key, position_of(answer.fields, name));
  if (cell == nullptr) throw std::logic_error("the model does not know one value of " + name);
  return *cell;
}

}  // namespace

Ranks ranks_in(const Field& field) {
  if (!field.order) return nullptr;
  auto ranks = std::make_shared<std::map<Value, std::size_t>>();
  for (const Value& value : *field.order) ranks->emplace(value, ranks->size());
  return ranks;
}

bool is_before(const std::vector<Ordering>& order, const Values& a, const Values& b) {
  for (std::size_t i = 0; i < order.size(); ++i) {
    if (a[i].is_null() != b[i].is_null()) return b[i].is_null();
    if (a[i].is_null()) continue;
    const Ranks& ranks = order[i].ranks;
    const std::strong_ordering sign =
        ranks ? ranks->at(a[i]) <=> ranks->at(b[i]) : a[i].as_key() <=> b[i].as_key();
    if (std::is_neq(sign)) return std::is_lt(sign) != order[i].is_descending;
  }
  return false;
}

const Field* source_of(const Fields& input, const Query& query, const std::string& output) {
  const auto aggregate = std::ranges::find(query.aggregates, output, &Aggregate::name);
  if (aggregate == query.aggregates.end()) return &input[position_of(input, output)];
  if (aggregate->function() == "grouping" || aggregate->columns().empty()) return nullptr;
  const bool picks = function_called(aggregate->function()).picks();
  return picks ? &input[position_of(input, aggregate->columns()[0])] : nullptr;
}

const Value* exact_cell(const Answer& answer, const Values& key, std::size_t column) {
  return column < answer.key_count ? &key[column]
                                   : answer.groups.at(key)[column - answer.key_count].exact();
}

void apply_clauses(const Fields& input, const Query& query,
                   const std::map<Values, Value>& first_rows, Answer& answer) {
  for (const Comparison& comparison : query.having) {
    const Value constant =
        value_of(answer.fields[position_of(answer.fields, comparison.column)], comparison.constant);
    std::erase_if(answer.groups, [&](const auto& group) {
      const Value cell = known_cell(answer, group.first, comparison.column);
      return cell.is_null() || !holds(cell.as_key(), comparison.op, constant.as_key());
    });
  }
  answer.limit = query.limit.value_or(answer.limit);
  std::vector<Ordering> order;
  for (const SortKey& key : query.order_by) {
    const Field* source = source_of(input, query, key.column);
    order.push_back({source != nullptr ? ranks_in(*source) : nullptr, key.is_descending});
  }
  if (query.keep_order) order.emplace_back();
  if (order.empty()) return;

  std::vector<std::pair<Values, Values>> sorted;  // What each group sorts by, and its key.
  for (const auto& [key, cells] : answer.groups) {
    Values by;
    for (const SortKey& column : query.order_by)
      by.push_back(known_cell(answer, key, column.column));
    if (query.keep_order) by.push_back(first_rows.at(key));
    sorted.emplace_back(std::move(by), key);
  }
  std::ranges::sort(
      sorted, [&](const auto& a, const auto& b) { return is_before(order, a.first, b.first); });
  for (std::size_t i = 0, rank = 0; i < sorted.size(); ++i) {
    if (is_before(order, sorted[rank].first, sorted[i].first)) rank = i;
    answer.ranks[sorted[i].second] = rank;
  }
}

Constant constant_for(const Field& field, const Value& value) {
  const Type type(field.format);
  if (type.holds_bytes()) return value.bytes();
  if (type.kind == Kind::real) return value.real();
  if (type.kind != Kind::decimal && type.kind != Kind::unsigned_integer)
    return static_cast<std::int64_t>(value.integer());
  return fmt::format("{}e{}", value.integer(), -type.scale);
}

}  // namespace keyfold::test
