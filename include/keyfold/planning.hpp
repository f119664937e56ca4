// What an engine can ask before it has any rows.
#pragma once

#include "keyfold/arrow.hpp"
#include "keyfold/export.hpp"
#include "keyfold/options.hpp"
#include "keyfold/query.hpp"

namespace keyfold {

/// The schema of the result, which for the steps "partial" and "merge" is that of the states. Of
/// `options` it reads only `step` and `input_schema`.
KEYFOLD_API Schema output_schema(const ArrowSchema& input, const Query& query,
                                 const Options& options = {});

}  // namespace keyfold
