#pragma once

#include <cstdint>

#include "core/arrow/input_batch.hpp"
#include "core/grouping/context.hpp"

namespace keyfold::detail {

/// The groups in `total_rows`, as a power of two, if keys are drawn evenly and as in `sample`.
std::uint64_t estimate_groups(const core::Context& context, const core::RowRange& sample,
                              std::uint64_t total_rows);

}  // namespace keyfold::detail
