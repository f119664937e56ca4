#pragma once

#include <string>

namespace keyfold::gpu::stand_in::host {

struct Compiled {
  std::string library;  ///< Empty if the source is wrong.
  std::string log;
};

/// Compiles CUDA or HIP source with the host's compiler, once a process. Thread-safe.
Compiled compile(const std::string& source);

}  // namespace keyfold::gpu::stand_in::host
