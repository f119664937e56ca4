#pragma once

#include <optional>
#include <vector>

#include "gpu/grouping/device_grouping.hpp"

namespace keyfold::gpu {

/// How the kernels of kernels/results.cl make each column of the plan's output from the slots of
/// its result grouping. Nothing if one of the columns needs the host's arithmetic.
std::optional<std::vector<OutputColumn>> output_columns(const core::Plan& plan,
                                                        DeviceGrouping& grouping,
                                                        const DeviceInfo& device);

}  // namespace keyfold::gpu
