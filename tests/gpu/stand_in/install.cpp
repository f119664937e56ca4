#include <dlfcn.h>

#include <filesystem>
#include <stdexcept>

#include "tests/gpu/stand_in/stand_in.hpp"

namespace keyfold::gpu::stand_in {

// The dynamic linker searches no folder for a name that a loaded library already has.
std::vector<std::string> install() {
  const std::filesystem::path folder = STAND_IN_FOLDER;
  for (const char* name : std::vector<const char*>{STAND_IN_LIBRARIES}) {
    void* stand_in = dlopen((folder / name).c_str(), RTLD_NOW | RTLD_LOCAL);
    if (stand_in == nullptr) throw std::runtime_error(dlerror());
    if (dlopen(name, RTLD_NOW | RTLD_NOLOAD) != stand_in) {
      throw std::runtime_error(std::string("the real ") + name + " was loaded before its stand-in");
    }
  }
  return {STAND_IN_RUNTIMES};
}

}  // namespace keyfold::gpu::stand_in

/// PoCL never frees its compiler. Handles that we fail to release show in `live_handles` instead.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" const char* __lsan_default_suppressions() {
  return "leak:libpocl\nleak:libLLVM\nleak:libclang-cpp\n";
}
