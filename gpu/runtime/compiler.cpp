#include "gpu/runtime/compiler.hpp"

#include "core/fail.hpp"
#include "gpu/runtime/dialect.hpp"
#include "gpu/runtime/runtime.hpp"

namespace keyfold::gpu {
namespace {

const Compiler& compiler_for(const std::string& target) {
#ifdef KEYFOLD_HAS_CUDA
  if (target.starts_with("sm_") || target.starts_with("compute_")) return kNvrtc;
#endif
#ifdef KEYFOLD_HAS_HIP
  if (target.starts_with("gfx")) return kHiprtc;
#endif
  core::fail(ErrorCode::device, "keyfold was built without a compiler for '{}'", target);
}

}  // namespace

std::vector<std::byte> compile_for(const std::string& target, const std::string& source) {
  return compiler_for(target).compile(target, with_dialect(source));
}

std::string compiler_absent_reason(const std::string& target) {
  try {
    compiler_for(target).version();
    return {};
  } catch (const Error& error) {
    return error.what();
  }
}

}  // namespace keyfold::gpu
