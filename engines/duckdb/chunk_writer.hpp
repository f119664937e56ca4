#pragma once

#include <duckdb/common/types/data_chunk.hpp>
#include <keyfold/arrow.hpp>
#include <memory>
#include <vector>

#include "grouping.hpp"

namespace keyfold_duckdb {

/// Fills an empty chunk with `rows` of keyfold's groups from `first` on.
/// Long strings stay in the batch, which the chunk then keeps.
void write_chunk(const std::shared_ptr<const keyfold::Batch>& batch, std::size_t first,
                 std::size_t rows, const std::vector<OutputColumn>& outputs,
                 duckdb::DataChunk& chunk);

}  // namespace keyfold_duckdb
