#pragma once

#include <string>

namespace keyfold::gpu::cuda {

/// What to compile for a device of this compute capability, such as 86. For one that is newer than
/// NVRTC it is the newest PTX, which the driver translates.
std::string target_for(int capability);

}  // namespace keyfold::gpu::cuda
