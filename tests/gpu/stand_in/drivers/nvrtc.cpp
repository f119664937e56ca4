// Stands in for libnvrtc.
#include <cuda.h>
#include <nvrtc.h>

#include <array>

#include "tests/gpu/stand_in/drivers/rtc_program.hpp"

namespace {

using keyfold::gpu::stand_in::RtcProgram;
using Nvrtc = keyfold::gpu::stand_in::Rtc<nvrtcResult, nvrtcProgram>;

constexpr std::array kCapabilities = {75, 90};

Nvrtc nvrtc("NVRTC", {"sm_75", "sm_90", "compute_75", "compute_90"},
            {"--fmad=false", "--disable-warnings"});

/// A virtual architecture has no cubin.
std::string cubin(const RtcProgram& program) {
  return program.target.starts_with("sm_") ? program.image : "";
}

std::string ptx(const RtcProgram& program) { return program.image + '\0'; }

}  // namespace

const char* nvrtcGetErrorString(nvrtcResult result) { return nvrtc.describe(result); }

nvrtcResult nvrtcVersion(int* major, int* minor) {
  *major = CUDA_VERSION / 1000;
  *minor = 0;
  return NVRTC_SUCCESS;
}

nvrtcResult nvrtcGetNumSupportedArchs(int* count) {
  *count = kCapabilities.size();
  return NVRTC_SUCCESS;
}

nvrtcResult nvrtcGetSupportedArchs(int* capabilities) {
  std::copy(kCapabilities.begin(), kCapabilities.end(), capabilities);
  return NVRTC_SUCCESS;
}

nvrtcResult nvrtcCreateProgram(nvrtcProgram* program, const char* source, const char*, int headers,
                               const char* const*, const char* const*) {
  return nvrtc.create(program, source, headers);
}

nvrtcResult nvrtcDestroyProgram(nvrtcProgram* program) { return nvrtc.destroy(program); }

nvrtcResult nvrtcCompileProgram(nvrtcProgram program, int count, const char* const* options) {
  return nvrtc.compile(program, count, options);
}

nvrtcResult nvrtcGetProgramLogSize(nvrtcProgram program, size_t* size) {
  return nvrtc.output(program, Nvrtc::log, size, nullptr);
}

nvrtcResult nvrtcGetProgramLog(nvrtcProgram program, char* bytes) {
  return nvrtc.output(program, Nvrtc::log, nullptr, bytes);
}

nvrtcResult nvrtcGetCUBINSize(nvrtcProgram program, size_t* size) {
  return nvrtc.output(program, cubin, size, nullptr);
}

nvrtcResult nvrtcGetCUBIN(nvrtcProgram program, char* bytes) {
  return nvrtc.output(program, cubin, nullptr, bytes);
}

nvrtcResult nvrtcGetPTXSize(nvrtcProgram program, size_t* size) {
  return nvrtc.output(program, ptx, size, nullptr);
}

nvrtcResult nvrtcGetPTX(nvrtcProgram program, char* bytes) {
  return nvrtc.output(program, ptx, nullptr, bytes);
}
