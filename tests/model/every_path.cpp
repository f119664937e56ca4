#include "tests/model/every_path.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <functional>
#include <stdexcept>
#include <string>

#include "tests/model/clauses.hpp"
#include "tests/model/functions.hpp"
#include "tests/model/model.hpp"
#include "tests/model/run.hpp"
#include "tests/support/sanitizer.hpp"

namespace keyfold::test {
namespace {

using testing::AssertionFailure;
using testing::AssertionResult;
using testing::AssertionSuccess;

constexpr double kRelativeTolerance = 1e-14;
constexpr std::size_t kPieces = 7;
/// A sanitizer is so slow that the queries take turns at the paths: each runs on one in this many.
constexpr std::size_t kTurns = kAnySanitizer ? 3 : 1;

std::string to_string(const std::vector<SortKey>& order) {
  std::string text;
  for (const SortKey& key : order) text += (key.is_descending ? " desc " : " asc ") + key.column;
  return text;
}

std::string to_string(const Query& query) {
  std::string text = "by";
  for (const std::string& key : query.keys) text += " " + key;
  for (const Aggregate& aggregate : query.aggregates) {
    text +=
        fmt::format("; {}({}{})", aggregate.function(), aggregate.is_distinct() ? "distinct " : "",
                    fmt::join(aggregate.columns(), ", "));
    if (aggregate.is_wide()) text += " wide";
    if (aggregate.keeps_nulls()) text += " keep nulls";
    if (aggregate.parameter()) text += " with " + Value(*aggregate.parameter()).to_string();
    if (aggregate.shares()) text += " with shares";
    text += to_string(aggregate.ordering());
    if (aggregate.filter()) text += " where " + *aggregate.filter();
    text += " as " + aggregate.name();
  }
  for (const auto& set : query.grouping_sets)
    text += fmt::format("; set ({})", fmt::join(set, ", "));
  for (const Comparison& each : query.having) text += "; having " + each.column + " " + each.op;
  text += to_string(query.order_by) + (query.keep_order ? "; keep order" : "");
  if (query.limit) text += fmt::format("; limit {}", *query.limit);
  return text;
}

using PathCheck = std::function<AssertionResult(const Query&, const Path&)>;

bool is_ranking(const Aggregate& aggregate) {
  return std::ranges::any_of(functions(), [&](const Function& function) {
    return function.name == aggregate.function() && function.ranks();
  });
}

/// Steps refuse that, though only if a batch's dictionary shows it. meaning_test.cpp checks it.
bool ranks_against_values(const Fields& fields, const Aggregate& aggregate) {
  return std::ranges::any_of(fields, [&](const Field& field) {
    // They also hold one zero where the dictionary ranks two.
    return field.order &&
           (!std::ranges::is_sorted(*field.order) || std::ranges::count(*field.order, -0.0) > 0) &&
           ((is_ranking(aggregate) && std::ranges::count(aggregate.columns(), field.name) > 0) ||
            std::ranges::count(aggregate.ordering(), field.name, &SortKey::column) > 0);
  });
}

/// Whether a path that runs only `part` of the aggregates has all that the clauses need.
bool can_apply_clauses(const Fields& input, const Query& part, const Path& path) {
  if (part.having.empty() && part.order_by.empty()) return true;
  const Fields output = result_fields(input, part);
  const auto is_there = [&](const std::string& name) {
    return std::ranges::count(output, name, &Field::name) > 0;
  };
  return std::ranges::all_of(part.having, is_there, &Comparison::column) &&
         std::ranges::all_of(part.order_by, [&](const SortKey& key) {
           if (!is_there(key.column)) return false;
           const Field* source = source_of(input, part, key.column);
           return path.drive != Drive::steps || source == nullptr || !source->order;
         });
}

/// The query without the aggregates that the path cannot run. Throws unless each that its device
/// cannot run is refused by name.
Query runnable_part(const Input& input, Query query, const Path& path) {
  std::erase_if(query.aggregates, [&](const Aggregate& aggregate) {
    const bool is_in_steps = path.drive == Drive::steps;
    if (is_in_steps && ranks_against_values(input.fields, aggregate)) return true;
    if (path.cannot_run == nullptr || aggregate.columns().empty()) return false;
    const Field& field = input.fields[position_of(input.fields, aggregate.columns()[0])];
    const bool reads_ranks = field.order && !is_in_steps && is_ranking(aggregate);
    if (!path.cannot_run(aggregate, Type(reads_ranks ? "l" : field.format))) return false;
    const AssertionResult refused = throws(
        {ErrorCode::unsupported, {path.options.device, aggregate.function(), field.name}}, [&] {
          run(input, {{}, {aggregate}}, path);
        });
    if (!refused) throw std::runtime_error(refused.message());
    return true;
  });
  return query;
}

/// The columns of `answer` that a part of its query gives.
Answer part_of(Answer answer, const Query& part) {
  const auto keys = static_cast<std::ptrdiff_t>(answer.key_count);
  for (auto i = std::ssize(answer.fields) - keys - 1; i >= 0; --i) {
    const auto field = answer.fields.begin() + keys + i;
    const auto gives_it = [&](const Aggregate& each) { return each.name() == field->name; };
    if (std::any_of(part.aggregates.begin(), part.aggregates.end(), gives_it)) continue;
    answer.fields.erase(field);
    for (auto& [key, cells] : answer.groups) cells.erase(cells.begin() + i);
  }
  return answer;
}

AssertionResult check_without_throwing(const PathCheck& check, const Input& input,
                                       const Query& query, const Path& path) {
  try {
    const Query part = runnable_part(input, query, path);
    const bool is_all_refused =
        part.keys.empty() && part.aggregates.empty() && !query.aggregates.empty();
    return is_all_refused || !can_apply_clauses(input.fields, part, path) ? AssertionSuccess()
                                                                          : check(part, path);
  } catch (const std::exception& error) {
    return AssertionFailure() << error.what();
  }
}

/// Goes on after a failure, because which paths fail says where the fault is.
AssertionResult on_every_path(const Input& input, const Query& query, const PathCheck& check) {
  if (paths().empty()) return AssertionFailure() << "KEYFOLD_TEST_PATH matches no path";
  std::string failures;
  static std::size_t queries = 0;
  std::size_t turn = queries++;
  for (const Path& path : paths()) {
    if (input.rows() > path.max_rows || (turn++ % kTurns != 0 && !paths_are_chosen())) continue;
    const AssertionResult result = check_without_throwing(check, input, query, path);
    if (!result) failures += "\npath " + path.name + ": " + result.message();
  }
  if (failures.empty()) return AssertionSuccess();
  return AssertionFailure() << "\nschema: " << to_string(input.fields)
                            << "\nquery: " << to_string(query) << "\ninput: " << input.rows()
                            << " rows in " << input.batches.size() << " batches" << failures;
}

Answer answer_of(const Fields& input, const Query& query, const Rows& rows) {
  Answer answer{result_fields(input, query), query.keys.size()};
  for (const Values& row : rows) {
    const auto first_aggregate = row.begin() + static_cast<std::ptrdiff_t>(answer.key_count);
    std::vector<Expected>& cells = answer.groups[{row.begin(), first_aggregate}];
    for (auto cell = first_aggregate; cell != row.end(); ++cell) {
      const bool may_round = cell->is_real() && std::isnormal(cell->real());
      cells.push_back(
          may_round ? Expected::near(cell->real(), std::abs(cell->real()) * kRelativeTolerance)
                    : *cell);
    }
  }
  return answer;
}

Frame frame_of(const Fields& fields, const Rows& rows) {
  Frame frame;
  for (const Field& field : fields) {
    const std::size_t column = frame.size();
    frame.push_back(
        {field, tabulate(rows.size(), [&](std::size_t row) { return rows[row].at(column); })});
  }
  return frame;
}

AssertionResult whole_and_in_pieces(const Frame& frame,
                                    const std::function<AssertionResult(const Input&)>& check) {
  const AssertionResult whole = check(encode(frame, {rows_of(frame)}));
  if (!whole || rows_of(frame) < 2) return whole;
  return check(encode(frame, {rows_of(frame) / kPieces + 1}, {.litter = true}));
}

}  // namespace

AssertionResult gives_answer(const Input& input, const Query& query, const Answer& answer) {
  if (!answer.overflows.empty()) return refuses(input, query, {ErrorCode::overflow});
  return on_every_path(input, query, [&](const Query& part, const Path& path) {
    const Frame result = run(input, part, path).frame;
    return part.aggregates.size() == query.aggregates.size()
               ? is_answer(result, answer)
               : is_answer(result, part_of(answer, part));
  });
}

AssertionResult gives(const Input& input, const Query& query, const Rows& rows) {
  return gives_answer(input, query, answer_of(input.fields, query, rows));
}

AssertionResult gives(const Frame& frame, const Query& query, const Rows& rows) {
  const Answer answer = answer_of(fields_of(frame), query, rows);
  AssertionResult by_model = is_answer(frame_of(answer.fields, rows), model(frame, query));
  if (!by_model) return by_model << ", says the model";
  return whole_and_in_pieces(
      frame, [&](const Input& input) { return gives_answer(input, query, answer); });
}

AssertionResult agrees_with_model(const Frame& frame, const Query& query,
                                  const std::vector<std::size_t>& batch_rows,
                                  const Quirks& quirks) {
  AssertionResult result =
      gives_answer(encode(frame, batch_rows, quirks), query, model(frame, query));
  return result ? result : result << "\nquirks: " << quirks.to_string();
}

AssertionResult refuses(const Input& input, const Query& query, const Refusal& refusal) {
  return on_every_path(input, query, [&](const Query& part, const Path& path) {
    if (path.run_on_device && refusal.code != ErrorCode::overflow) return AssertionSuccess();
    return throws(refusal, [&] { run(input, part, path); });
  });
}

AssertionResult refuses(const Frame& frame, const Query& query, const Refusal& refusal) {
  return whole_and_in_pieces(frame,
                             [&](const Input& input) { return refuses(input, query, refusal); });
}

AssertionResult is_answer(const Frame& result, const Answer& answer) {
  const std::string fault = answer.fault_in(result);
  return fault.empty() ? AssertionSuccess() : AssertionFailure() << fault;
}

}  // namespace keyfold::test
