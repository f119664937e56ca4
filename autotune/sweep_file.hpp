#pragma once

#include <cstdint>
#include <string>

#include "autotune/sweep.hpp"

namespace keyfold::autotune {

/// A recorded sweep. docs/tuning.md has the format.
struct SweepFile {
  std::string device;
  std::uint64_t groups = 0;
  Landscape landscape;
};

/// Throws `io` if the file cannot be read, and `invalid_argument` with what is wrong in it.
SweepFile read_sweep_file(const std::string& path);

/// Both throw `io`. The check changes nothing, and saves a long sweep from a misspelt folder.
void check_sweep_path(const std::string& path);
void write_sweep_file(const std::string& path, const SweepFile& sweep);

}  // namespace keyfold::autotune
