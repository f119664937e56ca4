// Stands in for libnvrtc, of the major version STAND_IN_MAJOR.
#include <dlfcn.h>
#include <nvrtc.h>

#include "tests/gpu/stand_in/drivers/rtc_program.hpp"

namespace {

using keyfold::gpu::stand_in::RtcProgram;
using Nvrtc = keyfold::gpu::stand_in::Rtc<nvrtcResult, nvrtcProgram>;

/// CUDA 13 dropped the V100.
const std::vector<int> kCapabilities =
    STAND_IN_MAJOR < 13 ? std::vector{70, 75, 90} : std::vector{75, 90};

std::vector<std::string> targets() {
  std::vector<std::string> names;
  for (const int capability : kCapabilities) {
    for (const char* kind : {"sm_", "compute_"}) names.push_back(kind + std::to_string(capability));
  }
  return names;
}

Nvrtc nvrtc("NVRTC", STAND_IN_MAJOR, targets(), {"--fmad=false", "--disable-warnings"});

/// A virtual architecture has no cubin.
std::string cubin(const RtcProgram& program) {
  return program.target.starts_with("sm_") ? program.image : "";
}

std::string ptx(const RtcProgram& program) { return program.image + '\0'; }

}  // namespace

const char* nvrtcGetErrorString(nvrtcResult result) { return nvrtc.describe(result); }

nvrtcResult nvrtcVersion(int* major, int* minor) {
  *major = STAND_IN_MAJOR;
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
  // Like the real one, it asks the dynamic linker for a bare name.
  const std::string builtins = "libnvrtc-builtins.so." + std::to_string(STAND_IN_MAJOR) + ".0";
  if (dlopen(builtins.c_str(), RTLD_NOW) == nullptr) return NVRTC_ERROR_BUILTIN_OPERATION_FAILURE;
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
