#pragma once

#include "tests/gpu/stand_in/host/kernel_abi.hpp"

namespace keyfold::gpu::stand_in::host {

/// Runs the group that `item` describes, each work item as a fibre of the calling thread. They take
/// turns at barriers, and before some compare-and-swaps so that these can fail. Returns a fault, or
/// null. One call at a time in the process.
const char* run_work_group(const KernelEntry& kernel, const char* arguments, WorkItem& item);

}  // namespace keyfold::gpu::stand_in::host
