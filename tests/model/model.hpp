#pragma once

#include "keyfold/query.hpp"
#include "tests/model/answer.hpp"
#include "tests/support/frame.hpp"

namespace keyfold::test {

/// The names and types of the result of a valid query.
Fields result_fields(const Fields& input, const Query& query);

/// GROUP BY with a std::map and nothing clever. It shares no code with the library.
Answer model(const Frame& input, const Query& query);

}  // namespace keyfold::test
