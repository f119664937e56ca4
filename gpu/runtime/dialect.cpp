#include "gpu/runtime/dialect.hpp"

#include "dialect_text.hpp"

namespace keyfold::gpu {

std::string with_dialect(const std::string& source) {
  return std::string(embedded::kDialectH) + "#line 1\n" + source;
}

}  // namespace keyfold::gpu
