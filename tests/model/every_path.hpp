// Assertions that run a query on every path. A failure names the schema, the query and the paths.
#pragma once

#include <gtest/gtest.h>

#include <vector>

#include "keyfold/query.hpp"
#include "tests/model/answer.hpp"
#include "tests/support/encode.hpp"
#include "tests/support/refusal.hpp"

namespace keyfold::test {

inline const Query kCountByK{{"k"}, {count()}};
inline const Query kCountByKAndJ{{"k", "j"}, {count()}};

/// Result rows in any order. A finite float that is not a key may be off in its last few digits.
using Rows = std::vector<Values>;

testing::AssertionResult gives_answer(const Input& input, const Query& query, const Answer& answer);
testing::AssertionResult gives(const Input& input, const Query& query, const Rows& rows);
/// Sends the frame whole and in pieces, which then meet in a merge. Holds the model to `rows` too.
testing::AssertionResult gives(const Frame& frame, const Query& query, const Rows& rows);

testing::AssertionResult agrees_with_model(const Frame& frame, const Query& query,
                                           const std::vector<std::size_t>& batch_rows,
                                           const Quirks& quirks = {});

testing::AssertionResult refuses(const Input& input, const Query& query, const Refusal& refusal);
testing::AssertionResult refuses(const Frame& frame, const Query& query, const Refusal& refusal);

/// Whether one result is right.
testing::AssertionResult is_answer(const Frame& result, const Answer& answer);

}  // namespace keyfold::test
