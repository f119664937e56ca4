#include <type_traits>

#include "api/c/boundary.hpp"
#include "api/c/handles.hpp"
#include "api/c/user_function.hpp"

namespace keyfold::c {
namespace {

// Padding would hold garbage where a later release has a field.
static_assert(std::has_unique_object_representations_v<KeyfoldAggregate>);

Aggregate read_call(const KeyfoldAggregate& given) {
  std::vector<std::string> columns;
  if (given.user_function != nullptr) {
    UserFunction function = read_user_function(*given.user_function);
    for (std::size_t i = 0; i < function.arguments.size(); ++i) {
      columns.emplace_back(
          required(required(given.user_columns, "user_columns")[i], "user_columns"));
    }
    return {std::move(function), std::move(columns)};
  }
  if (given.second_column != nullptr) {
    columns = {required(given.column, "column"), given.second_column};
  } else if (given.column != nullptr) {
    columns = {given.column};
  }
  return {required(given.function, "function"), std::move(columns)};
}

Aggregate read_aggregate(const KeyfoldAggregate* pointer) {
  const KeyfoldAggregate given = read_sized(*required(pointer, "aggregate"), "KeyfoldAggregate");
  Aggregate aggregate = read_call(given);
  if (given.parameter != nullptr) aggregate = aggregate.with(*given.parameter);
  if (given.name != nullptr) aggregate = aggregate.as(given.name);
  if (given.where != nullptr) aggregate = aggregate.where(given.where);
  return given.wide != 0 ? aggregate.wide() : aggregate;
}

}  // namespace
}  // namespace keyfold::c

using namespace keyfold;
using namespace keyfold::c;

KeyfoldStatus keyfold_query_create(KeyfoldQuery** out, KeyfoldError* error) {
  return give(out, error, [] { return new KeyfoldQuery; });
}

KeyfoldStatus keyfold_query_add_key(KeyfoldQuery* query, const char* column, KeyfoldError* error) {
  return call(error, [&] { unwrap(query).keys.emplace_back(required(column, "column")); });
}

KeyfoldStatus keyfold_query_add_aggregate(KeyfoldQuery* query, const KeyfoldAggregate* aggregate,
                                          KeyfoldError* error) {
  return call(error, [&] { unwrap(query).aggregates.push_back(read_aggregate(aggregate)); });
}

void keyfold_query_free(KeyfoldQuery* query) { delete query; }
