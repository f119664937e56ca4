// `keyfold check`: whether a GPU and its driver give the CPU's answers.
#pragma once

#include <cstddef>
#include <string>

namespace keyfold::cli {

struct CheckOptions {
  /// Empty for every GPU.
  std::string device;
  /// Enough for more groups than fit the least `device_memory_limit`. The cases of full blocks have
  /// 64 times as many.
  std::size_t rows = 60'000;
};

/// Prints a line for each device, case and strategy. False if any differs or fails. Throws if there
/// is no such GPU.
bool check_devices(const CheckOptions& options);

}  // namespace keyfold::cli
