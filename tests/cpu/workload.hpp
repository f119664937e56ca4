#pragma once

#include <utility>

#include "tests/model/every_path.hpp"
#include "tests/model/model.hpp"
#include "tests/model/run.hpp"

namespace keyfold::test {

/// Rows and a query, with their answer.
struct Workload {
  Workload(const Frame& frame, Query asked, std::size_t batch_rows)
      : query(std::move(asked)), input(encode(frame, {batch_rows})), answer(model(frame, query)) {}
  /// Counts the rows of each value of one key.
  Workload(const Field& key, const Values& values)
      : Workload({{key, values}}, kCountByK, values.size() / 5) {}

  /// Checks the answer, and returns what happened.
  std::map<core::Event, std::uint64_t> events_on(const Path& path) const {
    Output output = run(input, query, path);
    EXPECT_TRUE(is_answer(output.frame, answer)) << path.name;
    return std::move(output.events);
  }

  testing::AssertionResult is_right_on_every_path() const {
    return gives_answer(input, query, answer);
  }

  Query query;
  Input input;
  Answer answer;
};

}  // namespace keyfold::test
