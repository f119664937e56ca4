#pragma once

#include <hip/hip_runtime_api.h>
#include <hip/hip_version.h>
#if HIP_VERSION_MAJOR >= 6
#include <hip/hip_deprecated.h>
#endif

namespace keyfold::gpu::hip {

/// HIP 6 changed the struct that describes a device, and gave the call that fills the new one
/// another symbol. The plain symbol fills the old struct in every version.
#if HIP_VERSION_MAJOR >= 6
using Properties = hipDeviceProp_tR0000;
#else
using Properties = hipDeviceProp_t;
#endif

}  // namespace keyfold::gpu::hip
