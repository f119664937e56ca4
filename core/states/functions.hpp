#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "core/arrow/input_schema.hpp"
#include "core/states/state_layout.hpp"
#include "keyfold/query.hpp"

namespace keyfold::core {

/// How a group's state becomes a value.
enum class Finish { count, sum, mean, chosen_value, variance, deviation, covariance, correlation };

/// An aggregate, lowered to an accumulator and a way to finish it.
struct LoweredAggregate {
  std::string name;
  std::string_view function;
  Type type;  ///< Of the result.
  Finish finish = Finish::count;
  std::optional<std::size_t> condition;  ///< None for a plain `count()`.
  Accumulator accumulator;               ///< Unused by `count`.
  bool is_sample = false;                ///< Divides by one less than the count.
  int scale = 0;                         ///< Decimal digits by which a float result is too large.
};

/// Checks `aggregate` against `schema`, and adds what it needs to `input` and `layout`.
LoweredAggregate lower(const Aggregate& aggregate, const ArrowSchema& schema, InputSchema& input,
                       StateLayout& layout);

}  // namespace keyfold::core
