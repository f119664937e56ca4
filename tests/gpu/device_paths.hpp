#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "tests/model/path.hpp"

namespace keyfold::test {

inline constexpr const char* kOpenCl = "opencl:0";
inline constexpr const char* kCpuAndOpenCl = "cpu,opencl:0";

/// Forces a device, which must refuse the functions that keep a string of any length.
Trait on_device(const std::string& device, const std::string& strategy = "auto");
Trait configured(int groups_per_unit, int group_size);
/// A table that starts with room for one group, and blocks of about this size.
Trait tiny_table_and_blocks(std::size_t block_bytes);
Trait least_device_memory();

/// Each strategy on `kOpenCl`: as published, and at the extremes of what the device can launch.
/// Also that device beside the CPU, and as the partial step.
std::vector<Path> device_paths();

}  // namespace keyfold::test
