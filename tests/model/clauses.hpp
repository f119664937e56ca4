// The model's `having`, `order_by`, `keep_order` and `limit`.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "keyfold/query.hpp"
#include "tests/model/answer.hpp"

namespace keyfold::test {

using Ranks = std::shared_ptr<const std::map<Value, std::size_t>>;

/// The rank of each value, or null unless the field is an ordered dictionary.
Ranks ranks_in(const Field& field);

struct Ordering {
  Ranks ranks;
  bool is_descending = false;
};

/// Nulls come last, and the two zeros tie.
bool is_before(const std::vector<Ordering>& order, const Values& a, const Values& b);

/// The input column whose values an output column has, or null.
const Field* source_of(const Fields& input, const Query& query, const std::string& output);

/// A group's value in a column of the answer, or null if several are right.
const Value* exact_cell(const Answer& answer, const Values& key, std::size_t column);

/// Clauses may name only columns whose cells are exact.
void apply_clauses(const Fields& input, const Query& query,
                   const std::map<Values, Value>& first_rows, Answer& answer);

/// A constant that is equal to a value of the field's type, which is no interval and not nested.
Constant constant_for(const Field& field, const Value& value);

}  // namespace keyfold::test
