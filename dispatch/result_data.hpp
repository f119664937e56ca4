#pragma once

#include <vector>

#include "core/arrow/export.hpp"
#include "keyfold/result.hpp"

namespace keyfold::detail {

struct ResultData {
  std::vector<core::NamedType> columns;
  std::vector<core::SharedBatch> batches;
  std::uint64_t rows = 0;
  Stats stats;
};

}  // namespace keyfold::detail
