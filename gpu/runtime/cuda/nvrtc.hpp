#pragma once

#include <string>

#include "gpu/runtime/runtime.hpp"

namespace keyfold::gpu::cuda {

struct Toolchain {
  const Compiler* compiler;
  std::string target;
};

/// The newest installed NVRTC whose output a driver for CUDA `driver_major` loads, and that
/// compiles for a device of this compute capability, such as 86. For a device that is newer than
/// every NVRTC the target is PTX, which the driver translates. Throws a `device` error that names
/// the package to install if there is none.
Toolchain toolchain_for(int driver_major, int capability);

}  // namespace keyfold::gpu::cuda
