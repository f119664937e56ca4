#pragma once

#include <string>

#include "keyfold/keyfold.hpp"

namespace keyfold::cli {

/// Whether doubles must have the same bits, or may differ in their last digits.
enum class Floats { same, close };

/// The first way in which two results of `query` differ, or an empty string. Their groups may be in
/// any order.
std::string first_difference(const Query& query, const Result& actual, const Result& expected,
                             Floats floats);

}  // namespace keyfold::cli
