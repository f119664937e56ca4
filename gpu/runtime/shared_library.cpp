#include "gpu/runtime/shared_library.hpp"

#include <dlfcn.h>
#include <link.h>

#include <system_error>

#include "core/fail.hpp"

namespace keyfold::gpu {

SharedLibrary::SharedLibrary(const std::string& name, const Folders& folders) {
  constexpr int kFlags = RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE;
  handle_.reset(dlopen(name.c_str(), kFlags));
  if (handle_) return;
  std::string reason = dlerror();
  for (const std::filesystem::path& folder : folders) {
    if (std::error_code absent; !exists(folder / name, absent)) continue;
    handle_.reset(dlopen((folder / name).c_str(), kFlags));
    if (handle_) return;
    reason = dlerror();
  }
  core::fail(ErrorCode::device, "{}", reason);
}

bool SharedLibrary::is_loaded(const std::string& name) {
  return std::unique_ptr<void, Close>(dlopen(name.c_str(), RTLD_LAZY | RTLD_NOLOAD)) != nullptr;
}

void* SharedLibrary::symbol(const char* name) const {
  void* address = dlsym(handle_.get(), name);
  if (address == nullptr) {
    core::fail(ErrorCode::device, "{} lacks {}; it may be too old", file_name(), name);
  }
  return address;
}

std::filesystem::path SharedLibrary::file() const {
  const link_map* map = nullptr;
  if (dlinfo(handle_.get(), RTLD_DI_LINKMAP, &map) != 0) return {};
  std::error_code error;
  const std::filesystem::path target = std::filesystem::canonical(map->l_name, error);
  return error ? map->l_name : target;
}

void SharedLibrary::Close::operator()(void* handle) const { dlclose(handle); }

}  // namespace keyfold::gpu
