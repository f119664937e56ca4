#pragma once

#include <optional>
#include <string>

#include "core/arrow/input_schema.hpp"
#include "core/states/state_layout.hpp"
#include "keyfold/query.hpp"

namespace keyfold::core {

/// How a group's state becomes a value.
enum class Finish {
  count,
  sum,
  mean,
  chosen_value,
  chosen_values,
  variance,
  deviation,
  covariance,
  correlation,
  distinct_count,
  distinct_estimate,
  quantile,
  user,
};

/// An aggregate, lowered to an accumulator or a list, and a way to finish it.
struct LoweredAggregate {
  std::string name;
  std::string function;
  Type type;  ///< Of the result.
  Finish finish = Finish::count;
  std::optional<std::size_t> condition;  ///< None for a plain `count()`.
  Accumulator accumulator;  ///< Unused by `count`. With a list, `offset` is the result word.
  bool is_sample = false;   ///< Divides by one less than the count.
  int scale = 0;            ///< Decimal digits by which a float result is too large.
  std::optional<std::size_t> list{};
  double fraction = 0;  ///< A quantile's.
  /// Set if the state holds ranks in place of the chosen values: the derived column with those.
  std::optional<std::size_t> ranks{};
};

/// The options that have a bearing on a call.
struct CallMode {
  bool is_reproducible = false;
  bool takes_states = false;
  bool gives_states = false;
};

/// How values of `type` compete if the greatest wins.
Ranking ranking_of(const Type& type);

/// Checks `aggregate` against `schema`, and adds what it needs to `input` and `layout`.
LoweredAggregate lower(const Aggregate& aggregate, const ArrowSchema& schema, CallMode mode,
                       InputSchema& input, StateLayout& layout);

}  // namespace keyfold::core
