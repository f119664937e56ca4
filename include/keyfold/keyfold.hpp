// keyfold: GROUP BY over Arrow batches. This header brings in the whole C++ API.
#pragma once

#include <string_view>

#include "keyfold/aggregation.hpp"
#include "keyfold/devices.hpp"
#include "keyfold/error.hpp"
#include "keyfold/group_by.hpp"
#include "keyfold/page_cache.hpp"
#include "keyfold/planning.hpp"
#include "keyfold/tune.hpp"

namespace keyfold {

/// The library's version, such as "0.1.0".
KEYFOLD_API std::string_view version() noexcept;

}  // namespace keyfold
