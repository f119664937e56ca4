// Debian 12 builds HIP's compiler, comgr, with a clang of its own on top of the shared LLVM. OpenCL
// drivers such as PoCL put the shared clang on the same LLVM. Whichever comes second registers
// clang's options again, and LLVM aborts the process. These throw a `device` error instead.
#pragma once

#include <filesystem>

namespace keyfold::gpu {

/// Call before HIP may load comgr, which lies beside `hip_library`.
void refuse_comgr_after_clang(const std::filesystem::path& hip_library);

/// Call before the OpenCL loader loads its drivers.
void refuse_opencl_after_comgr();

}  // namespace keyfold::gpu
