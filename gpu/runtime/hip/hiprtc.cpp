#include <hip/hiprtc.h>

#include "gpu/runtime/hip/api.hpp"
#include "gpu/runtime/llvm_clash.hpp"
#include "gpu/runtime/runtime.hpp"
#include "gpu/runtime/streams/rtc.hpp"

namespace keyfold::gpu {
namespace hip {
namespace {

struct HiprtcApi {
  using Status = hiprtcResult;
  using Program = hiprtcProgram;
  static constexpr std::string_view kName = "hiprtc";
  std::string describe(Status status) const { return error_text.call(status); }

  /// Early releases of HIP 5 have no library for the compiler alone.
  int major = Hip::api().major;
  SharedLibrary library = open_rocm_library(major < 6 ? "libamdhip64" : "libhiprtc", major);
  KEYFOLD_ENTRY_POINT(error_text, hiprtcGetErrorString);
  KEYFOLD_ENTRY_POINT(version, hiprtcVersion);
  KEYFOLD_ENTRY_POINT(create, hiprtcCreateProgram);
  KEYFOLD_ENTRY_POINT(destroy, hiprtcDestroyProgram);
  KEYFOLD_ENTRY_POINT(compile, hiprtcCompileProgram);
  KEYFOLD_ENTRY_POINT(log_size, hiprtcGetProgramLogSize);
  KEYFOLD_ENTRY_POINT(log, hiprtcGetProgramLog);
  KEYFOLD_ENTRY_POINT(code_size, hiprtcGetCodeSize);
  KEYFOLD_ENTRY_POINT(code, hiprtcGetCode);
};

using Compilation = streams::Compilation<HiprtcApi>;

std::vector<std::byte> compile(const std::string& target, const std::string& text) {
  refuse_comgr_after_clang(Driver<HiprtcApi>::api().library.file());
  const std::string architecture = "--gpu-architecture=" + target;
  // The hardware's float atomics are "unsafe" only in memory that is shared with the host, which
  // hipMalloc's is not. Without them, each addition of a double is a loop of compare-and-swaps.
  return Compilation(text, {architecture.c_str(), "-ffp-contract=off", "-munsafe-fp-atomics", "-w"})
      .output(&HiprtcApi::code_size, &HiprtcApi::code);
}

}  // namespace
}  // namespace hip

const Compiler kHiprtc{hip::Compilation::version, hip::compile};

}  // namespace keyfold::gpu
