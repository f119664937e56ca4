#pragma once

#include <memory>

#include "dispatch/group_source.hpp"
#include "keyfold/query.hpp"

namespace keyfold::detail {

/// Whether a group of sorted input is ready for the output once its last row has come.
bool can_stream_sorted(const Query& query, const Options& options);

/// The groups of input whose equal keys are adjacent. It reads the input as they are asked for.
std::shared_ptr<GroupSource> stream_sorted(Stream input, Schema schema, const Query& query,
                                           const Options& options);

}  // namespace keyfold::detail
