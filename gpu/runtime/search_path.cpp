#include "gpu/runtime/search_path.hpp"

#include <atomic>
#include <cstdlib>
#include <sstream>
#include <system_error>
#include <utility>

namespace keyfold::gpu {
namespace {

/// It is set on import and never freed, so it needs no lock that a fork could leave taken.
std::atomic<const std::vector<std::string>*> python_path = nullptr;

/// Empty in a set-user-id program, whose caller must not choose the code that it loads.
std::string variable(const char* name) {
  const char* value = secure_getenv(name);
  return value != nullptr ? value : "";
}

}  // namespace

Folders library_folders_of(std::initializer_list<const char*> variables) {
  Folders folders;
  for (const char* name : variables) {
    const std::filesystem::path prefix = variable(name);
    if (!prefix.empty()) folders.insert(folders.end(), {prefix / "lib64", prefix / "lib"});
  }
  return folders;
}

Folders python_folders() {
  Folders folders;
  if (const std::vector<std::string>* given = python_path.load()) {
    folders.assign(given->begin(), given->end());
  }
  std::istringstream listed(variable("PYTHONPATH"));
  for (std::string folder; std::getline(listed, folder, ':');) folders.emplace_back(folder);
  // An empty entry means the current folder, from which no library is to be loaded.
  std::erase(folders, std::filesystem::path());

  for (const std::filesystem::path& lib : library_folders_of({"VIRTUAL_ENV", "CONDA_PREFIX"})) {
    std::error_code absent;
    for (const auto& entry : std::filesystem::directory_iterator(lib, absent)) {
      if (entry.path().filename().string().starts_with("python3")) {
        folders.push_back(entry.path() / "site-packages");
      }
    }
  }
  return folders;
}

void set_python_path(std::vector<std::string> folders) {
  python_path = new std::vector(std::move(folders));
}

}  // namespace keyfold::gpu
