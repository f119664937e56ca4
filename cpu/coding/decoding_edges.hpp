#pragma once

#include <memory>

#include "core/pipeline/pipeline.hpp"
#include "cpu/coding/key_codes.hpp"

namespace keyfold::cpu {

/// Adds the groupings by `codes` to the pipeline, with the edges that turn codes back into keys.
void add_coded_groupings(core::Pipeline& pipeline, const std::shared_ptr<const KeyCodes>& codes);

}  // namespace keyfold::cpu
