#pragma once

#include <memory>

#include "dispatch/execution.hpp"

namespace keyfold::detail {

/// The groups of an execution that gives them early. Whoever asks for groups reads as much of
/// `input` as that takes. `part` is the input's place in row order.
std::shared_ptr<GroupSource> stream_lazily(Stream input, std::shared_ptr<Execution> execution,
                                           std::uint64_t part);

}  // namespace keyfold::detail
