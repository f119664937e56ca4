#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "keyfold/query.hpp"
#include "tests/support/encode.hpp"

namespace keyfold::test {

/// A valid query, its rows, and how a producer sends them.
struct Scenario {
  Frame frame;
  Query query;
  std::vector<std::size_t> batch_rows;
  Quirks quirks;
};

Scenario random_scenario(std::uint64_t seed);

}  // namespace keyfold::test
