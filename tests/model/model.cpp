#include "tests/model/model.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "tests/model/functions.hpp"

namespace keyfold::test {
namespace {

using RowNumbers = std::vector<std::size_t>;
using Columns = std::vector<const Column*>;

/// A column's type as it comes back: out of its dictionary, with only an extension's metadata.
Field returned(const Field& field) {
  Metadata metadata = field.is_dictionary() ? field.dictionary_metadata : field.metadata;
  std::erase_if(metadata,
                [](const auto& entry) { return !entry.first.starts_with("ARROW:extension:"); });
  return {field.name, field.format, "", metadata};
}

Columns columns_called(const Frame& frame, const std::vector<std::string>& names) {
  const Fields fields = fields_of(frame);
  Columns columns;
  for (const std::string& name : names) columns.push_back(&frame[position_of(fields, name)]);
  return columns;
}

std::map<Values, RowNumbers> group_rows(const Frame& frame, const std::vector<std::string>& keys) {
  std::map<Values, RowNumbers> groups;
  if (keys.empty()) groups[{}] = {};
  const Columns columns = columns_called(frame, keys);
  for (std::size_t row = 0; row < rows_of(frame); ++row) {
    Values key;
    for (const Column* column : columns) {
      key.push_back(column->values[row] == -0.0 ? 0.0 : column->values[row]);
    }
    groups[key].push_back(row);
  }
  return groups;
}

std::shared_ptr<const std::map<Value, std::size_t>> ranks_in(const Field& field) {
  if (!field.order) return nullptr;
  auto ranks = std::make_shared<std::map<Value, std::size_t>>();
  for (const Value& value : *field.order) ranks->emplace(value, ranks->size());
  return ranks;
}

/// One aggregate over one frame.
class Evaluator {
 public:
  Evaluator(const Frame& frame, const Aggregate& aggregate, const Field& result)
      : function_(function_called(aggregate.function())),
        columns_(columns_called(frame, aggregate.columns())),
        filter_(aggregate.filter() ? columns_called(frame, {*aggregate.filter()})[0] : nullptr),
        no_rows_{{},
                 std::vector<Values>(columns_.size()),
                 0,
                 Type(result.format),
                 aggregate.parameter().value_or(0)} {
    for (const Column* column : columns_) {
      no_rows_.types.emplace_back(column->field.format);
      no_rows_.ranks.push_back(function_.ranks() ? ranks_in(column->field) : nullptr);
    }
  }

  std::optional<Expected> evaluate(const RowNumbers& rows) const {
    Arguments arguments = no_rows_;
    for (const std::size_t row : rows) {
      if (!counts(row)) continue;
      ++arguments.rows;
      for (std::size_t i = 0; i < columns_.size(); ++i) {
        arguments.values[i].push_back(columns_[i]->values[row]);
      }
    }
    return arguments.rows == 0 ? function_.empty : function_.evaluate(arguments);
  }

 private:
  bool counts(std::size_t row) const {
    const auto is_null = [row](const Column* column) { return column->values[row].is_null(); };
    return (filter_ == nullptr || filter_->values[row] == true) &&
           std::none_of(columns_.begin(), columns_.end(), is_null);
  }

  const Function& function_;
  Columns columns_;
  const Column* filter_;
  Arguments no_rows_;
};

}  // namespace

Fields result_fields(const Fields& input, const Query& query) {
  const auto find = [&](const std::string& name) {
    return returned(input[position_of(input, name)]);
  };
  Fields fields;
  for (const std::string& key : query.keys) fields.push_back(find(key));
  for (const Aggregate& aggregate : query.aggregates) {
    const Field argument = aggregate.columns().empty() ? Field{} : find(aggregate.columns()[0]);
    fields.push_back(function_called(aggregate.function()).result(argument, aggregate.is_wide()));
    fields.back().name = aggregate.name();
  }
  return fields;
}

Answer model(const Frame& input, const Query& query) {
  Answer answer{result_fields(fields_of(input), query), query.keys.size()};
  std::vector<Evaluator> evaluators;
  for (const Aggregate& aggregate : query.aggregates) {
    evaluators.emplace_back(input, aggregate, answer.fields[answer.key_count + evaluators.size()]);
  }
  for (const auto& [key, rows] : group_rows(input, query.keys)) {
    std::vector<Expected>& cells = answer.groups[key];
    for (const Evaluator& evaluator : evaluators) {
      std::optional<Expected> cell = evaluator.evaluate(rows);
      if (!cell) answer.overflows.insert(query.aggregates[cells.size()].name());
      cells.push_back(std::move(cell).value_or(kNull));
    }
  }
  return answer;
}

}  // namespace keyfold::test
