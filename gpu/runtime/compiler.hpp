// NVRTC and hiprtc, which make real binaries with no device and no driver. A target is "sm_90" for
// a cubin, "compute_90" for PTX, or "gfx906" for an AMD code object. Thread-safe.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace keyfold::gpu {

/// Compiles source written in the macros of kernels/dialect.h. Throws a `device` error with the
/// compiler's log. An AMD target must be one that hiprtc knows: version 5.2 crashes on others.
std::vector<std::byte> compile_for(const std::string& target, const std::string& source);

/// Why the target's compiler cannot be used; empty if it can.
std::string compiler_absent_reason(const std::string& target);

}  // namespace keyfold::gpu
