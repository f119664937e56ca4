#pragma once

#include <memory>

#include "gpu/grouping/device_grouping.hpp"
#include "gpu/results/device_result.hpp"

namespace keyfold::gpu {

/// Writes the plan's output on the device, from a grouping that has resolved all rows of the input.
/// Returns null, and leaves the table as it is, if only the host can write it: other groupings or
/// drained groups have a part in it, a value needs the host's arithmetic, or there is no memory.
/// A result that `is_for_caller` has the layout of its types, and is outside the memory limit.
std::shared_ptr<const DeviceResult> try_write_result(DeviceResources& resources,
                                                     DeviceGrouping& grouping, bool is_for_caller);

}  // namespace keyfold::gpu
