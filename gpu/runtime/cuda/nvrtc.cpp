#include "gpu/runtime/cuda/nvrtc.hpp"

#include <cuda.h>
#include <nvrtc.h>

#include <algorithm>
#include <array>
#include <optional>

#include "gpu/runtime/streams/rtc.hpp"

namespace keyfold::gpu {
namespace cuda {
namespace {

static_assert(CUDA_VERSION >= 12000, "keyfold needs CUDA 12 or later, or -DKEYFOLD_WITH_CUDA=OFF");

Folders nvrtc_folders(int major) {
  Folders folders = library_folders_of({"CUDA_HOME", "CUDA_PATH", "CONDA_PREFIX"});
  for (const std::filesystem::path& packages : python_folders()) {
    // PyPI's packages have one folder for all of CUDA from 13 on, and before that one each.
    folders.push_back(packages / fmt::format("nvidia/cu{}/lib", major));
    folders.push_back(packages / "nvidia/cuda_nvrtc/lib");
  }
  folders.emplace_back("/usr/local/cuda/lib64");
  folders.emplace_back(fmt::format("/usr/local/cuda-{}/lib64", major));
  return folders;
}

/// The functions that keyfold calls are the same in each major version.
template <int kMajor>
struct NvrtcApi {
  using Status = nvrtcResult;
  using Program = nvrtcProgram;
  static constexpr std::string_view kName = "NVRTC";
  std::string describe(Status status) const { return error_text.call(status); }

  /// NVRTC opens its built-ins by their bare name when it first compiles. Outside the linker's
  /// folders that finds them only if the process has them already.
  NvrtcApi() {
    int major = 0;
    int minor = 0;
    version.call(&major, &minor);
    const std::string name = fmt::format("libnvrtc-builtins.so.{}.{}", major, minor);
    const std::filesystem::path beside = library.file().replace_filename(name);
    if (std::error_code absent; exists(beside, absent)) builtins.emplace(beside);
  }

  SharedLibrary library{fmt::format("libnvrtc.so.{}", kMajor), nvrtc_folders(kMajor)};
  std::optional<SharedLibrary> builtins;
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

template <typename Nvrtc>
std::vector<std::byte> compile_with(const std::string& target, const std::string& text) {
  const std::string architecture = "--gpu-architecture=" + target;
  const streams::Compilation<Nvrtc> compilation(
      text, {architecture.c_str(), "--fmad=false", "--disable-warnings"});
  return target.starts_with("sm_") ? compilation.output(&Nvrtc::cubin_size, &Nvrtc::cubin)
                                   : compilation.output(&Nvrtc::ptx_size, &Nvrtc::ptx);
}

template <typename Nvrtc>
std::vector<int> capabilities_of() {
  std::vector<int> known(Driver<Nvrtc>::get(&Nvrtc::capability_count));
  Driver<Nvrtc>::call(&Nvrtc::capabilities, known.data());
  return known;
}

/// A major version of NVRTC.
struct Release {
  int major;
  int least_capability;
  std::string_view package;  ///< On PyPI.
  Compiler compiler;
  std::vector<int> (*capabilities)();  ///< Loads it, as the compiler's functions do.
};

template <int kMajor>
constexpr Release release(int least_capability, std::string_view package) {
  using Nvrtc = NvrtcApi<kMajor>;
  return {kMajor, least_capability, package,
          Compiler{streams::Compilation<Nvrtc>::version, compile_with<Nvrtc>},
          capabilities_of<Nvrtc>};
}

/// The newest first.
constexpr std::array kReleases = {release<13>(75, "nvidia-cuda-nvrtc"),
                                  release<12>(50, "nvidia-cuda-nvrtc-cu12")};

/// For binaries that no driver is to load.
const Compiler& newest_for(int capability) {
  return *toolchain_for(kReleases.front().major, capability).compiler;
}

std::string newest_version() { return newest_for(kReleases.front().least_capability).version(); }

std::vector<std::byte> compile(const std::string& target, const std::string& text) {
  return newest_for(std::stoi(target.substr(target.find('_') + 1))).compile(target, text);
}

}  // namespace

Toolchain toolchain_for(int driver_major, int capability) {
  std::optional<Toolchain> through_ptx;
  std::string remedy;
  for (const Release& nvrtc : kReleases) {
    if (nvrtc.major > driver_major || nvrtc.least_capability > capability) continue;
    try {
      int nearest = 0;
      for (const int known : nvrtc.capabilities()) {
        if (known <= capability) nearest = std::max(nearest, known);
      }
      if (nearest == capability) return {&nvrtc.compiler, fmt::format("sm_{}", capability)};
      if (!through_ptx) through_ptx = {&nvrtc.compiler, fmt::format("compute_{}", nearest)};
    } catch (const Error& error) {
      if (!remedy.empty()) continue;
      remedy = fmt::format(
          "it needs NVRTC {0}: pip install {1}, or set CUDA_HOME to a CUDA {0} "
          "Toolkit ({2})",
          nvrtc.major, nvrtc.package, error.what());
    }
  }
  if (through_ptx) return *through_ptx;
  core::fail(ErrorCode::device, "no compiler for sm_{} under a driver for CUDA {}; {}", capability,
             driver_major, remedy.empty() ? "keyfold needs CUDA 12 and sm_50, or later" : remedy);
}

}  // namespace cuda

const Compiler kNvrtc{cuda::newest_version, cuda::compile};

}  // namespace keyfold::gpu
