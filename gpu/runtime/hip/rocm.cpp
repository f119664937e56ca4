#include "gpu/runtime/hip/rocm.hpp"

#include <hip/hip_version.h>

#include <algorithm>
#include <string>

#include "core/fail.hpp"

namespace keyfold::gpu::hip {
namespace {

/// The calls, statuses and structs of api.hpp are the same in all of these.
constexpr int kOldestMajor = 5;
constexpr int kNewestMajor = std::max(7, HIP_VERSION_MAJOR);

}  // namespace

int installed_major() {
  for (int major = kNewestMajor; major >= kOldestMajor; --major) {
    if (SharedLibrary::is_loaded(fmt::format("libamdhip64.so.{}", major))) return major;
  }
  std::string reasons;
  for (int major = kNewestMajor; major >= kOldestMajor; --major) {
    try {
      open_rocm_library("libamdhip64", major);
      return major;
    } catch (const Error& error) {
      reasons += fmt::format("{}{}", reasons.empty() ? "" : "; ", error.what());
    }
  }
  core::fail(ErrorCode::device, "install ROCm {} to {}, or set ROCM_PATH ({})", kOldestMajor,
             kNewestMajor, reasons);
}

SharedLibrary open_rocm_library(std::string_view stem, int major) {
  Folders folders = library_folders_of({"ROCM_PATH", "CONDA_PREFIX"});
  folders.emplace_back("/opt/rocm/lib");
  return SharedLibrary(fmt::format("{}.so.{}", stem, major), folders);
}

}  // namespace keyfold::gpu::hip
