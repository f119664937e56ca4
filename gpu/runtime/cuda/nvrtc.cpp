#include "gpu/runtime/cuda/nvrtc.hpp"

#include <cuda.h>
#include <nvrtc.h>

#include <algorithm>

#include "gpu/runtime/runtime.hpp"
#include "gpu/runtime/streams/rtc.hpp"

namespace keyfold::gpu {
namespace cuda {
namespace {

static_assert(CUDA_VERSION >= 12000, "keyfold needs CUDA 12 or later, or -DKEYFOLD_WITH_CUDA=OFF");

struct NvrtcApi {
  using Status = nvrtcResult;
  using Program = nvrtcProgram;
  static constexpr std::string_view kName = "NVRTC";
  std::string describe(Status status) const { return error_text.call(status); }

  SharedLibrary library{fmt::format("libnvrtc.so.{}", CUDA_VERSION / 1000),
                        "/usr/local/cuda/lib64"};
  KEYFOLD_ENTRY_POINT(error_text, nvrtcGetErrorString);
  KEYFOLD_ENTRY_POINT(version, nvrtcVersion);
  KEYFOLD_ENTRY_POINT(capability_count, nvrtcGetNumSupportedArchs);
  KEYFOLD_ENTRY_POINT(capabilities, nvrtcGetSupportedArchs);
  KEYFOLD_ENTRY_POINT(create, nvrtcCreateProgram);
  KEYFOLD_ENTRY_POINT(destroy, nvrtcDestroyProgram);
  KEYFOLD_ENTRY_POINT(compile, nvrtcCompileProgram);
  KEYFOLD_ENTRY_POINT(log_size, nvrtcGetProgramLogSize);
  KEYFOLD_ENTRY_POINT(log, nvrtcGetProgramLog);
  KEYFOLD_ENTRY_POINT(cubin_size, nvrtcGetCUBINSize);
  KEYFOLD_ENTRY_POINT(cubin, nvrtcGetCUBIN);
  KEYFOLD_ENTRY_POINT(ptx_size, nvrtcGetPTXSize);
  KEYFOLD_ENTRY_POINT(ptx, nvrtcGetPTX);
};

using Compilation = streams::Compilation<NvrtcApi>;

std::vector<std::byte> compile(const std::string& target, const std::string& text) {
  const std::string architecture = "--gpu-architecture=" + target;
  const Compilation compilation(text, {architecture.c_str(), "--fmad=false", "--disable-warnings"});
  return target.starts_with("sm_") ? compilation.output(&NvrtcApi::cubin_size, &NvrtcApi::cubin)
                                   : compilation.output(&NvrtcApi::ptx_size, &NvrtcApi::ptx);
}

}  // namespace

std::string target_for(int capability) {
  std::vector<int> known(Driver<NvrtcApi>::get(&NvrtcApi::capability_count));
  Driver<NvrtcApi>::call(&NvrtcApi::capabilities, known.data());
  int nearest = 0;
  for (const int candidate : known) {
    if (candidate <= capability) nearest = std::max(nearest, candidate);
  }
  // For a device that is older than all, NVRTC is left to say so.
  if (nearest == capability || nearest == 0) return fmt::format("sm_{}", capability);
  return fmt::format("compute_{}", nearest);
}

}  // namespace cuda

const Compiler kNvrtc{cuda::Compilation::version, cuda::compile};

}  // namespace keyfold::gpu
