// What each function takes, and the checks of a call against that.
#pragma once

#include <optional>
#include <vector>

#include "core/arrow/input_schema.hpp"
#include "core/states/functions.hpp"

namespace keyfold::core {

/// Tells apart the functions that finish alike.
enum class Variant { none, least, greatest, any, sample, middle, approximate };

/// What a function does with its values, beyond telling whether two are equal.
enum class Use { picks, ranks, computes };

/// A call that suits its function and its columns.
struct CheckedCall {
  Finish finish = Finish::user;
  Variant variant = Variant::none;
  Use use = Use::picks;
  std::vector<std::size_t> columns{};  ///< Indices in `InputSchema::fields()`.
  std::optional<std::size_t> filter{};
};

/// Adds the call's columns to `input`. Throws an error that names what is wrong.
CheckedCall check_call(const Aggregate& aggregate, const ArrowSchema& schema, CallMode mode,
                       InputSchema& input);

}  // namespace keyfold::core
