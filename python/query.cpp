#include "python/query.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

namespace keyfold::python {
namespace {

namespace nb = nanobind;

using Text = std::optional<std::string>;
using SortKeys = std::vector<std::pair<std::string, bool>>;

std::vector<SortKey> to_sort_keys(const SortKeys& given) {
  std::vector<SortKey> keys;
  for (const auto& [column, is_descending] : given) keys.emplace_back(column, is_descending);
  return keys;
}

/// A str as UTF-8, or bytes as they are.
std::string to_bytes(nb::handle text) {
  if (!nb::isinstance<nb::bytes>(text)) return nb::cast<std::string>(text);
  const auto bytes = nb::borrow<nb::bytes>(text);
  return {bytes.c_str(), bytes.size()};
}

Aggregate to_aggregate(nb::handle call) {
  using Call = std::tuple<Text, std::string, std::vector<std::string>, Text, bool, nb::object, bool,
                          SortKeys, bool>;
  const auto [name, function, columns, where, wide, parameter, distinct, order, keep_nulls] =
      nb::cast<Call>(call);
  Aggregate aggregate(function, columns);
  if (name) aggregate = aggregate.as(*name);
  if (where) aggregate = aggregate.where(*where);
  if (wide) aggregate = aggregate.wide();
  if (distinct) aggregate = aggregate.distinct();
  if (keep_nulls) aggregate = aggregate.keep_nulls();
  if (!order.empty()) aggregate = aggregate.order_by(to_sort_keys(order));
  if (parameter.is_none()) return aggregate;
  if (nb::isinstance<nb::str>(parameter)) return aggregate.with(to_bytes(parameter));
  if (nb::isinstance<nb::tuple>(parameter))
    return aggregate.with(nb::cast<std::vector<double>>(parameter));
  return aggregate.with(nb::cast<double>(parameter));
}

/// The package makes a time a tuple, and a very large integer text.
Constant to_constant(nb::handle constant) {
  if (nb::isinstance<nb::tuple>(constant)) {
    const std::chrono::microseconds time(nb::cast<std::int64_t>(constant[0]));
    return nb::cast<bool>(constant[1]) ? Constant(Timestamp(time)) : time;
  }
  if (nb::isinstance<nb::float_>(constant)) return nb::cast<double>(constant);
  if (nb::isinstance<nb::int_>(constant)) return nb::cast<std::int64_t>(constant);
  return to_bytes(constant);
}

}  // namespace

Query to_query(nb::handle query) {
  Query read{.keys = nb::cast<std::vector<std::string>>(query.attr("keys")),
             .grouping_sets = nb::cast<GroupingSets>(query.attr("sets")),
             .order_by = to_sort_keys(nb::cast<SortKeys>(query.attr("order_by"))),
             .limit = nb::cast<std::optional<std::uint64_t>>(query.attr("limit")),
             .keep_order = nb::cast<bool>(query.attr("keep_order"))};
  for (const nb::handle call : query.attr("calls")) read.aggregates.push_back(to_aggregate(call));
  for (const nb::handle condition : query.attr("having")) {
    read.having.push_back(
        {to_bytes(condition[0]), to_bytes(condition[1]), to_constant(condition[2])});
  }
  return read;
}

}  // namespace keyfold::python
