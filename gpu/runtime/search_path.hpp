// Where vendors' libraries lie when the dynamic linker does not know of them. Thread-safe.
#pragma once

#include <filesystem>
#include <initializer_list>
#include <string>
#include <vector>

namespace keyfold::gpu {

using Folders = std::vector<std::filesystem::path>;

/// The `lib64` and `lib` of the prefixes that these environment variables name.
Folders library_folders_of(std::initializer_list<const char*> variables);

/// Where pip may have put packages: the path of the Python that imported keyfold, $PYTHONPATH, and
/// the `site-packages` of the active virtual or conda environment.
Folders python_folders();

void set_python_path(std::vector<std::string> folders);

}  // namespace keyfold::gpu
