#include "gpu/runtime/llvm_clash.hpp"

#include <link.h>

#include <fstream>
#include <string>
#include <string_view>
#include <vector>

#include "core/fail.hpp"

namespace keyfold::gpu {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kComgr = "libamd_comgr.so";
constexpr std::string_view kSharedClang = "libclang-cpp.so";

/// The loaded library whose name starts so, or an empty path.
fs::path loaded(std::string_view prefix) {
  struct Search {
    std::string_view prefix;
    const char* found = "";
  } search{prefix};
  const auto visit = [](dl_phdr_info* library, std::size_t, void* data) {
    auto& state = *static_cast<Search*>(data);
    const std::string_view path = library->dlpi_name;
    if (!path.substr(path.rfind('/') + 1).starts_with(state.prefix)) return 0;
    state.found = library->dlpi_name;
    return 1;
  };
  dl_iterate_phdr(visit, &search);
  return search.found;
}

template <typename Record>
Record read_at(std::ifstream& file, std::size_t offset) {
  Record record{};
  file.seekg(offset).read(reinterpret_cast<char*>(&record), sizeof record);
  return record;
}

/// The libraries that a library file links to.
std::vector<std::string> dependencies(const fs::path& library) {
  std::ifstream file(library, std::ios::binary);
  const auto header = read_at<ElfW(Ehdr)>(file, 0);
  const auto section = [&](std::size_t index) {
    return read_at<ElfW(Shdr)>(file, header.e_shoff + index * header.e_shentsize);
  };
  std::vector<std::string> names;
  for (std::size_t i = 0; i < header.e_shnum; ++i) {
    const auto dynamic = section(i);
    if (dynamic.sh_type != SHT_DYNAMIC) continue;
    const std::size_t strings = section(dynamic.sh_link).sh_offset;
    for (std::size_t at = 0; file && at < dynamic.sh_size; at += sizeof(ElfW(Dyn))) {
      const auto entry = read_at<ElfW(Dyn)>(file, dynamic.sh_offset + at);
      if (entry.d_tag != DT_NEEDED) continue;
      std::getline(file.seekg(strings + entry.d_un.d_val), names.emplace_back(), '\0');
    }
  }
  return names;
}

/// Whether this comgr puts its own clang on an LLVM that is in the process.
bool brings_second_clang(const fs::path& comgr) {
  bool shares_llvm = false;
  for (const std::string& name : dependencies(comgr)) {
    if (name.starts_with(kSharedClang)) return false;
    shares_llvm = shares_llvm || (name.starts_with("libLLVM") && !loaded(name).empty());
  }
  return shares_llvm;
}

[[noreturn]] void refuse(std::string_view second, std::string_view first) {
  core::fail(ErrorCode::device,
             "{} cannot be loaded after {}: on this system their compilers clash in one LLVM; use "
             "each in a process of its own",
             second, first);
}

}  // namespace

void refuse_comgr_after_clang(const fs::path& hip_library) {
  if (loaded(kSharedClang).empty() || !loaded(kComgr).empty()) return;
  // Only comgr 2 is known to have been built this way.
  if (brings_second_clang(hip_library.parent_path() / (std::string(kComgr) + ".2"))) {
    refuse("HIP", "OpenCL");
  }
}

void refuse_opencl_after_comgr() {
  const fs::path comgr = loaded(kComgr);
  if (!comgr.empty() && brings_second_clang(comgr)) refuse("OpenCL", "HIP");
}

}  // namespace keyfold::gpu
