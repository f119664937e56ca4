#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "gpu/runtime/search_path.hpp"

namespace keyfold::gpu {

/// A library opened at run time. Its code stays mapped for the life of the process, because
/// drivers leave threads and exit handlers behind.
class SharedLibrary {
 public:
  /// Looks where the dynamic linker does, and then in `folders`. Throws a `device` error with the
  /// linker's message.
  explicit SharedLibrary(const std::string& name, const Folders& folders = {});

  /// Whether the process has this library already.
  static bool is_loaded(const std::string& name);

  /// Throws a `device` error if there is no such symbol.
  void* symbol(const char* name) const;
  /// The file behind all links.
  std::filesystem::path file() const;
  /// Holds the full version: "libcuda.so.580.65.06".
  std::string file_name() const { return file().filename(); }

 private:
  struct Close {
    void operator()(void* handle) const;
  };

  std::unique_ptr<void, Close> handle_;
};

/// A function of a shared library, which knows its name for the sake of error messages.
template <typename Function>
struct EntryPoint {
  EntryPoint(const SharedLibrary& library, const char* symbol)
      : name(symbol), call(reinterpret_cast<Function*>(library.symbol(symbol))) {}

  const char* name;
  Function* call;
};

/// Declares `member` as the entry point of a function from a vendor's header, in a struct that has
/// a `library`. The name passes through the header's macros, so cuMemAlloc binds cuMemAlloc_v2.
// NOLINTBEGIN(bugprone-macro-parentheses): `member` is being declared.
#define KEYFOLD_ENTRY_POINT(member, function) \
  EntryPoint<decltype(function)> member { library, KEYFOLD_QUOTE(function) }
// NOLINTEND(bugprone-macro-parentheses)
#define KEYFOLD_QUOTE(text) #text

}  // namespace keyfold::gpu
