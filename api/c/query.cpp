#include <type_traits>

#include "api/c/boundary.hpp"
#include "api/c/handles.hpp"
#include "api/c/user_function.hpp"

namespace keyfold::c {
namespace {

// Padding would hold garbage where a later release has a field.
static_assert(std::has_unique_object_representations_v<KeyfoldAggregate>);

static_assert(std::has_unique_object_representations_v<KeyfoldComparison>);

std::vector<std::string> read_names(const char* const* names, std::size_t count,
                                    std::string_view what) {
  std::vector<std::string> read;
  while (read.size() < count) read.emplace_back(required(required(names, what)[read.size()], what));
  return read;
}

Comparison read_comparison(const KeyfoldComparison* pointer) {
  const KeyfoldComparison given = read_sized(*required(pointer, "comparison"), "KeyfoldComparison");
  std::vector<Constant> constants;
  if (given.integer != nullptr) constants.emplace_back(*given.integer);
  if (given.real != nullptr) constants.emplace_back(*given.real);
  if (given.text != nullptr) constants.emplace_back(given.text);
  if (given.microseconds != nullptr)
    constants.emplace_back(std::chrono::microseconds(*given.microseconds));
  if (given.timestamp != nullptr)
    constants.emplace_back(Timestamp(std::chrono::microseconds(*given.timestamp)));
  if (constants.size() != 1) {
    core::fail(ErrorCode::invalid_argument, "a KeyfoldComparison sets {} constants; set one",
               constants.size());
  }
  return {required(given.column, "column"), required(given.op, "op"), constants[0]};
}

/// Adds the sets that `make` gives for the keys.
template <typename Make>
KeyfoldStatus add_sets(KeyfoldQuery* query, const char* const* keys, std::size_t count,
                       KeyfoldError* error, Make make) {
  return call(error, [&] {
    const GroupingSets added = make(read_names(keys, count, "keys"));
    GroupingSets& sets = unwrap(query).grouping_sets;
    sets.insert(sets.end(), added.begin(), added.end());
  });
}

Aggregate read_call(const KeyfoldAggregate& given) {
  std::vector<std::string> columns;
  if (given.user_function != nullptr) {
    UserFunction function = read_user_function(*given.user_function);
    columns = read_names(given.user_columns, function.arguments.size(), "user_columns");
    return {std::move(function), std::move(columns)};
  }
  if (given.second_column != nullptr) {
    columns = {required(given.column, "column"), given.second_column};
  } else if (given.column != nullptr) {
    columns = {given.column};
  } else {
    columns = read_names(given.columns, given.n_columns, "columns");
  }
  return {required(given.function, "function"), std::move(columns)};
}

Aggregate read_aggregate(const KeyfoldAggregate* pointer) {
  const KeyfoldAggregate given = read_sized(*required(pointer, "aggregate"), "KeyfoldAggregate");
  Aggregate aggregate = read_call(given);
  if (given.parameter != nullptr) aggregate = aggregate.with(*given.parameter);
  if (given.n_shares > 0) {
    aggregate = aggregate.with(
        std::vector(required(given.shares, "shares"), given.shares + given.n_shares));
  }
  if (given.text != nullptr) aggregate = aggregate.with(std::string(given.text));
  if (given.distinct != 0) aggregate = aggregate.distinct();
  if (given.keep_nulls != 0) aggregate = aggregate.keep_nulls();
  std::vector<SortKey> order;
  while (order.size() < given.n_order_by) {
    const KeyfoldSortKey& key = required(given.order_by, "order_by")[order.size()];
    order.emplace_back(required(key.column, "column"), key.descending != 0);
  }
  aggregate = aggregate.order_by(std::move(order));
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

KeyfoldStatus keyfold_query_add_grouping_set(KeyfoldQuery* query, const char* const* keys,
                                             size_t n_keys, KeyfoldError* error) {
  return add_sets(query, keys, n_keys, error, [](const auto& set) { return GroupingSets(1, set); });
}

KeyfoldStatus keyfold_query_add_rollup(KeyfoldQuery* query, const char* const* keys, size_t n_keys,
                                       KeyfoldError* error) {
  return add_sets(query, keys, n_keys, error, rollup);
}

KeyfoldStatus keyfold_query_add_cube(KeyfoldQuery* query, const char* const* keys, size_t n_keys,
                                     KeyfoldError* error) {
  return add_sets(query, keys, n_keys, error, cube);
}

KeyfoldStatus keyfold_query_add_having(KeyfoldQuery* query, const KeyfoldComparison* comparison,
                                       KeyfoldError* error) {
  return call(error, [&] { unwrap(query).having.push_back(read_comparison(comparison)); });
}

KeyfoldStatus keyfold_query_add_order_by(KeyfoldQuery* query, const char* column, bool descending,
                                         KeyfoldError* error) {
  return call(error,
              [&] { unwrap(query).order_by.emplace_back(required(column, "column"), descending); });
}

KeyfoldStatus keyfold_query_set_limit(KeyfoldQuery* query, uint64_t limit, KeyfoldError* error) {
  return call(error, [&] { unwrap(query).limit = limit; });
}

KeyfoldStatus keyfold_query_set_keep_order(KeyfoldQuery* query, bool keep_order,
                                           KeyfoldError* error) {
  return call(error, [&] { unwrap(query).keep_order = keep_order; });
}

KeyfoldStatus keyfold_query_set_by_position(KeyfoldQuery* query, bool by_position,
                                            KeyfoldError* error) {
  return call(error, [&] { unwrap(query).by_position = by_position; });
}

void keyfold_query_free(KeyfoldQuery* query) { delete query; }
