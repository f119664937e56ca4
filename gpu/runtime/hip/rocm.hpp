// Finds the installed ROCm, whichever version's headers keyfold was built with.
#pragma once

#include <string_view>

#include "gpu/runtime/shared_library.hpp"

namespace keyfold::gpu::hip {

/// The major version of the HIP runtime that the process has already, as after importing PyTorch,
/// or else of the newest one. Throws a `device` error if none can be opened.
int installed_major();

/// Opens, for example, libhiprtc.so.6.
SharedLibrary open_rocm_library(std::string_view stem, int major);

}  // namespace keyfold::gpu::hip
