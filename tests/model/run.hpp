#pragma once

#include <cstdint>
#include <map>

#include "keyfold/query.hpp"
#include "keyfold/result.hpp"
#include "tests/model/path.hpp"
#include "tests/support/encode.hpp"

namespace keyfold::test {

struct Output {
  Frame frame;
  Stats stats;
  /// How often each event happened, for those that did.
  std::map<core::Event, std::uint64_t> events;
};

/// Runs a query on one path, and passes on its `Error`. Throws std::runtime_error if a promise is
/// broken that holds for every query: valid and bounded batches, right statistics, each input
/// released once, the stream read only by its caller, no event that the path rules out.
Output run(const Input& input, const Query& query, const Path& path);

}  // namespace keyfold::test
