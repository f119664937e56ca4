#pragma once

#include <algorithm>
#include <initializer_list>
#include <stdexcept>

#include "keyfold/error.hpp"

namespace keyfold::fuzz {

inline void require(bool holds, const char* promise) {
  if (!holds) throw std::logic_error(promise);
}

/// False if `body` fails with one of the `refusals`. Any other error is a finding.
template <typename Body>
bool accepts(std::initializer_list<ErrorCode> refusals, const Body& body) {
  try {
    body();
    return true;
  } catch (const Error& error) {
    if (std::count(refusals.begin(), refusals.end(), error.code()) == 0) throw;
    return false;
  }
}

}  // namespace keyfold::fuzz
