#pragma once

#include <gmock/gmock.h>

#include <string>

#include "keyfold/error.hpp"

namespace keyfold::gpu {

/// Matches a function that throws a `device` error whose message matches `pattern`.
inline auto fails_with(const std::string& pattern) {
  return testing::Throws<Error>(
      testing::AllOf(testing::Property(&Error::code, ErrorCode::device),
                     testing::Property(&Error::what, testing::ContainsRegex(pattern))));
}

}  // namespace keyfold::gpu
