#pragma once

#include <memory>
#include <vector>

#include "core/memory/budget.hpp"
#include "gpu/results/device_result.hpp"

namespace keyfold::gpu {

/// Copies the rows from `first` to `end` of a result to the host, and waits for that once. `first`
/// is a multiple of `kStringsPerItem`, and so is `end` unless it is the result's. The batches keep
/// the bounds of `tuning`, and their values of fixed width stay where the copy has put them.
std::vector<core::SharedBatch> download_rows(const DeviceResult& result, std::size_t first,
                                             std::size_t end, std::unique_ptr<Queue> queue,
                                             const core::Tuning& tuning,
                                             core::MemoryBudget& budget);

/// All rows of a result that has outlived its aggregation.
std::vector<core::SharedBatch> download_result(const DeviceResult& result);

}  // namespace keyfold::gpu
