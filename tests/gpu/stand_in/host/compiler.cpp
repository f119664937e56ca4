#include "tests/gpu/stand_in/host/compiler.hpp"

#include <fmt/format.h>

#include <cstdlib>
#include <map>
#include <mutex>
#include <string_view>

#include "prelude.hpp"
#include "tests/gpu/stand_in/scratch_folder.hpp"

namespace keyfold::gpu::stand_in::host {
namespace {

/// What `__global__` expands to in builtins.cuh.
constexpr std::string_view kKernelMark = "__attribute__((used, noinline))";

bool run_compiler(const ScratchFolder& folder, const std::string& arguments) {
  // A GPU faults on a misaligned access, which most hosts forgive. builtins.cuh has the handler.
  const std::string command = "cd '" + folder.path().string() +
                              "' && '" STAND_IN_COMPILER
                              "' -std=c++17 -w -O1 -ffp-contract=off -fno-math-errno -fPIC "
                              "-fvisibility=hidden -fsanitize=alignment " +
                              arguments + " 2> log";
  return std::system(command.c_str()) == 0;
}

/// The definition of `stand_in_library` for a preprocessed source.
std::string table_of_kernels(const std::string& text) {
  std::string entries;
  for (std::size_t at = 0; (at = text.find(kKernelMark, at)) != std::string::npos;) {
    at += kKernelMark.size();
    const std::size_t end = text.find_last_not_of(" \n", text.find('(', at) - 1) + 1;
    const std::size_t start = text.find_last_of(" \n", end - 1) + 1;
    entries +=
        fmt::format("{{\"{0}\", stand_in::Entry<{0}>::kParameters, stand_in::Entry<{0}>::run}},\n",
                    text.substr(start, end - start));
  }
  return fmt::format(
      "static const stand_in::KernelEntry stand_in_kernels[] = {{{}{{}}}};\n"
      "__attribute__((visibility(\"default\"))) stand_in::Library stand_in_library = {{\n"
      "stand_in_kernels, &stand_in::item, __start_stand_in_local, __stop_stand_in_local}};\n",
      entries);
}

Compiled compile_anew(const std::string& source) {
  const ScratchFolder folder;
  const std::string whole = std::string(embedded::kPrelude) + source + '\n';
  write_file(folder.path() / "source.cpp", whole);
  if (run_compiler(folder, "-E -P source.cpp -o expanded.ii")) {
    const std::string table = table_of_kernels(read_file(folder.path() / "expanded.ii"));
    write_file(folder.path() / "source.cpp", whole + table);
    // ThreadSanitizer's calls report each load. builtins.cuh has the functions.
    const bool counts_loads = std::getenv("STAND_IN_COUNT_LOADS") != nullptr;
    run_compiler(folder, fmt::format("{} -shared -nostdlib source.cpp -lgcc -o kernels.so",
                                     counts_loads ? "-fsanitize=thread" : ""));
  }
  return {read_file(folder.path() / "kernels.so"), read_file(folder.path() / "log")};
}

}  // namespace

Compiled compile(const std::string& source) {
  static std::mutex mutex;
  static std::map<std::string, Compiled> known;
  const std::lock_guard lock(mutex);
  if (!known.contains(source)) known[source] = compile_anew(source);
  return known[source];
}

}  // namespace keyfold::gpu::stand_in::host
