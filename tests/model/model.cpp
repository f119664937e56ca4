#include "tests/model/model.hpp"

#include <algorithm>
#include <set>

#include "tests/model/clauses.hpp"
#include "tests/model/functions.hpp"

namespace keyfold::test {
namespace {

using RowNumbers = std::vector<std::size_t>;
using Columns = std::vector<const Column*>;

/// A column's type as it comes back: out of its dictionary or runs, with only an extension's
/// metadata.
Field returned(const Field& field) {
  Metadata metadata = field.is_dictionary() ? field.dictionary_metadata : field.metadata;
  std::erase_if(metadata,
                [](const auto& entry) { return !entry.first.starts_with("ARROW:extension:"); });
  Field plain{field.name, field.format, "", metadata};
  for (const Field& child : field.children) plain.children.push_back(returned(child));
  return plain;
}

Columns columns_called(const Frame& frame, const std::vector<std::string>& names) {
  const Fields fields = fields_of(frame);
  Columns columns;
  for (const std::string& name : names) columns.push_back(&frame[position_of(fields, name)]);
  return columns;
}

bool has(const std::vector<std::string>& names, const std::string& name) {
  return std::ranges::count(names, name) > 0;
}

std::vector<std::string> keys_of(const Query& query) {
  std::vector<std::string> keys = query.keys;
  for (const std::vector<std::string>& set : query.grouping_sets) {
    for (const std::string& name : set) {
      if (!has(keys, name)) keys.push_back(name);
    }
  }
  return keys;
}

std::map<Values, RowNumbers> group_rows(const Frame& frame, const std::vector<std::string>& keys,
                                        const std::vector<std::string>& set) {
  std::map<Values, RowNumbers> groups;
  if (set.empty()) groups[Values(keys.size())] = {};
  const Columns columns = columns_called(frame, keys);
  for (std::size_t row = 0; row < rows_of(frame); ++row) {
    Values key;
    for (const Column* column : columns) {
      key.push_back(has(set, column->field.name) ? column->values[row].as_key() : kNull);
    }
    groups[key].push_back(row);
  }
  return groups;
}

/// One aggregate over one frame.
class Evaluator {
 public:
  Evaluator(const Frame& frame, const Aggregate& aggregate, const Field& result)
      : aggregate_(aggregate),
        function_(function_called(aggregate.function())),
        columns_(columns_called(frame, aggregate.columns())),
        filter_(aggregate.filter() ? columns_called(frame, {*aggregate.filter()})[0] : nullptr),
        no_rows_{{},
                 std::vector<Values>(columns_.size()),
                 0,
                 Type((aggregate.shares() ? result.children[0] : result).format),
                 aggregate.parameter().value_or(0),
                 aggregate.text().value_or(",")} {
    for (const Column* column : columns_) {
      no_rows_.types.emplace_back(column->field.format);
      no_rows_.ranks.push_back(function_.ranks() ? ranks_in(column->field) : nullptr);
    }
    for (const SortKey& key : aggregate.ordering()) {
      const Column* column = columns_called(frame, {key.column})[0];
      order_.push_back({ranks_in(column->field), key.is_descending});
      order_columns_.push_back(column);
    }
  }

  std::optional<Expected> evaluate(const RowNumbers& rows) const {
    Arguments arguments = no_rows_;
    const bool drops_repeats = aggregate_.is_distinct() && !function_.ignores_repeats();
    // Ranks tell the two zeros of an ordered dictionary apart.
    const bool has_one_zero = (drops_repeats || function_.name == "mode") && !no_rows_.ranks[0];
    std::set<Value> seen;
    for (const std::size_t row : in_order(rows)) {
      if (!counts(row)) continue;
      Values values;
      for (const Column* column : columns_) {
        values.push_back(has_one_zero ? column->values[row].as_key() : column->values[row]);
      }
      if (drops_repeats && !seen.insert(values[0]).second) continue;
      ++arguments.rows;
      for (std::size_t i = 0; i < values.size(); ++i)
        arguments.values[i].push_back(std::move(values[i]));
    }
    if (arguments.rows == 0) return function_.empty;
    if (!aggregate_.shares()) return function_.evaluate(arguments);
    std::vector<Expected> items;
    for (const double share : aggregate_.shares().value()) {
      arguments.parameter = share;
      const std::optional<Expected> item = function_.evaluate(arguments);
      if (!item) return {};
      items.push_back(*item);
    }
    return Expected::list_of(items);
  }

 private:
  RowNumbers in_order(RowNumbers rows) const {
    if (order_.empty()) return rows;
    std::map<std::size_t, Values> keys;
    for (const std::size_t row : rows) {
      for (const Column* column : order_columns_) keys[row].push_back(column->values[row]);
    }
    std::ranges::stable_sort(
        rows, [&](std::size_t a, std::size_t b) { return is_before(order_, keys[a], keys[b]); });
    return rows;
  }

  bool counts(std::size_t row) const {
    const auto is_null = [row](const Column* column) { return column->values[row].is_null(); };
    return (filter_ == nullptr || filter_->values[row] == true) &&
           (aggregate_.keeps_nulls() || std::none_of(columns_.begin(), columns_.end(), is_null));
  }

  const Aggregate& aggregate_;
  const Function& function_;
  Columns columns_;
  const Column* filter_;
  Arguments no_rows_;
  std::vector<Ordering> order_;
  Columns order_columns_;
};

bool is_grouping(const Aggregate& aggregate) { return aggregate.function() == "grouping"; }

Value left_out_bits(const Aggregate& grouping, const std::vector<std::string>& set) {
  std::int64_t bits = 0;
  for (const std::string& key : grouping.columns()) bits = 2 * bits + (has(set, key) ? 0 : 1);
  return bits;
}

}  // namespace

Fields result_fields(const Fields& input, const Query& query) {
  const auto find = [&](const std::string& name) {
    return returned(input[position_of(input, name)]);
  };
  Fields fields;
  for (const std::string& key : keys_of(query)) fields.push_back(find(key));
  for (const Aggregate& aggregate : query.aggregates) {
    const Field argument = aggregate.columns().empty() ? Field{} : find(aggregate.columns()[0]);
    Field result =
        is_grouping(aggregate)
            ? Field{"", "l"}
            : function_called(aggregate.function()).result(argument, aggregate.is_wide());
    result.name = "item";
    fields.push_back(aggregate.shares() ? Field{.name = "", .format = "+l", .children = {result}}
                                        : result);
    fields.back().name = aggregate.name();
  }
  return fields;
}

Answer model(const Frame& input, const Query& query) {
  const std::vector<std::string> keys = keys_of(query);
  Answer answer{result_fields(fields_of(input), query), keys.size()};
  std::vector<std::optional<Evaluator>> evaluators(query.aggregates.size());
  for (std::size_t i = 0; i < evaluators.size(); ++i) {
    if (!is_grouping(query.aggregates[i]))
      evaluators[i].emplace(input, query.aggregates[i], answer.fields[keys.size() + i]);
  }
  std::map<Values, Value> first_rows;
  const GroupingSets sets =
      query.grouping_sets.empty() ? GroupingSets(1, keys) : query.grouping_sets;
  for (std::size_t set = 0; set < sets.size(); ++set) {
    for (const auto& [values, rows] : group_rows(input, keys, sets[set])) {
      Values key = values;
      if (!query.grouping_sets.empty()) key.emplace_back(set);
      if (query.keep_order) first_rows[key] = rows.empty() ? kNull : rows[0];
      std::vector<Expected>& cells = answer.groups[key];
      for (const std::optional<Evaluator>& evaluator : evaluators) {
        const Aggregate& aggregate = query.aggregates[cells.size()];
        std::optional<Expected> cell =
            evaluator ? evaluator->evaluate(rows) : left_out_bits(aggregate, sets[set]);
        if (!cell) answer.overflows.insert(aggregate.name());
        cells.push_back(std::move(cell).value_or(kNull));
      }
    }
  }
  apply_clauses(fields_of(input), query, first_rows, answer);
  return answer;
}

}  // namespace keyfold::test
