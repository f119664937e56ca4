#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <string>
#include <vector>

#include "keyfold/error.hpp"

namespace keyfold::test {

/// An error that a test expects: its code, and what its message must name.
struct Refusal {
  ErrorCode code;
  std::vector<std::string> words{};
};

inline const Refusal kCancelled{ErrorCode::cancelled};

inline Refusal invalid(std::vector<std::string> words = {}) {
  return {ErrorCode::invalid_argument, std::move(words)};
}

/// Whether `action` throws that error.
testing::AssertionResult throws(const Refusal& refusal, const std::function<void()>& action);

}  // namespace keyfold::test
