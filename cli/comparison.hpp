#pragma once

#include <string>

#include "keyfold/keyfold.hpp"

namespace keyfold::cli {

/// The first way in which two results of `query` differ, or an empty string. Their groups may be in
/// any order, and floats may differ by their rounding.
std::string first_difference(const Query& query, const Result& actual, const Result& expected);

}  // namespace keyfold::cli
