#pragma once

#include <string>

namespace keyfold::gpu {

/// What a compiler is given: kernels/dialect.h, then `source` with its own line numbers.
std::string with_dialect(const std::string& source);

}  // namespace keyfold::gpu
