// Sums of the types that keyfold holds as strings.
#pragma once

#include "core/functions/call.hpp"

namespace keyfold::core {

/// For a decimal256 or an interval.
void bind_encoded_sum(Call& call);
void bind_long_decimal_mean(Call& call);

}  // namespace keyfold::core
