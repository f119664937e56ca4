#pragma once

#include <memory>

#include "core/backend.hpp"
#include "core/pipeline/pipeline.hpp"

namespace keyfold::cpu {

/// The only sink of a pipeline with one grouping, whose input has equal keys adjacent. It needs no
/// hashing. After each morsel, the groups that have ended are among the output's early batches.
std::unique_ptr<core::BackendSink> make_sorted_sink(core::Pipeline& pipeline);

}  // namespace keyfold::cpu
