// Stands in for hiprtc.
#include <hip/hip_version.h>
#include <hip/hiprtc.h>

#include "tests/gpu/stand_in/drivers/rtc_program.hpp"

namespace {

using keyfold::gpu::stand_in::RtcProgram;
using Hiprtc = keyfold::gpu::stand_in::Rtc<hiprtcResult, hiprtcProgram>;

Hiprtc hiprtc("HIPRTC", HIP_VERSION_MAJOR, {"gfx906:sramecc+:xnack-", "gfx1030"},
              {"-ffp-contract=off", "-munsafe-fp-atomics", "-w"});

std::string code(const RtcProgram& program) { return program.image; }

}  // namespace

const char* hiprtcGetErrorString(hiprtcResult result) { return hiprtc.describe(result); }

hiprtcResult hiprtcVersion(int* major, int* minor) {
  *major = HIP_VERSION_MAJOR;
  *minor = HIP_VERSION_MINOR;
  return HIPRTC_SUCCESS;
}

hiprtcResult hiprtcCreateProgram(hiprtcProgram* program, const char* source, const char*,
                                 int headers, const char**, const char**) {
  return hiprtc.create(program, source, headers);
}

hiprtcResult hiprtcDestroyProgram(hiprtcProgram* program) { return hiprtc.destroy(program); }

hiprtcResult hiprtcCompileProgram(hiprtcProgram program, int count, const char** options) {
  return hiprtc.compile(program, count, options);
}

hiprtcResult hiprtcGetProgramLogSize(hiprtcProgram program, size_t* size) {
  return hiprtc.output(program, Hiprtc::log, size, nullptr);
}

hiprtcResult hiprtcGetProgramLog(hiprtcProgram program, char* bytes) {
  return hiprtc.output(program, Hiprtc::log, nullptr, bytes);
}

hiprtcResult hiprtcGetCodeSize(hiprtcProgram program, size_t* size) {
  return hiprtc.output(program, code, size, nullptr);
}

hiprtcResult hiprtcGetCode(hiprtcProgram program, char* bytes) {
  return hiprtc.output(program, code, nullptr, bytes);
}
