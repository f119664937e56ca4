// Means and quantiles of durations and instants, which are exact but for their last rounding.
#pragma once

#include <cstdint>

#include "core/arrow/type.hpp"
#include "core/fail.hpp"
#include "core/word.hpp"

namespace keyfold::core {

/// The type of a result that may lie between two values, which for dates is a timestamp.
struct TimeResults {
  explicit TimeResults(const Type& input) : type(Type::from_format(input.format)) {
    if (input.format == "tdm") type = Type::from_format("tsm:");
    if (input.format != "tdD") return;
    type = Type::from_format("tsu:");
    factor = 86'400'000'000;
  }

  /// Throws `overflow` for a date that no timestamp reaches.
  std::int64_t narrow(Int128 value, std::string_view name) const {
    if (value == static_cast<std::int64_t>(value)) return static_cast<std::int64_t>(value);
    fail(ErrorCode::overflow, "a result of '{}' does not fit {}", name, type.name());
  }

  Type type;
  Int128 factor = 1;  ///< The result's units in one of the input's.
};

}  // namespace keyfold::core
