#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "tests/gpu/tested_device.hpp"
#include "tests/model/path.hpp"

namespace keyfold::test {

inline const std::string kGpu = real_device().empty() ? "opencl:0" : real_device();
inline const std::string kCpuAndGpu = "cpu," + kGpu;

/// Forces a device, which must refuse the functions that keep a string of any length.
Trait on_device(const std::string& device, const std::string& strategy = "auto");
Trait configured(int groups_per_unit, int group_size);
/// A table that starts with room for one group, and blocks of about this size.
Trait tiny_table_and_blocks(std::size_t block_bytes);
Trait least_device_memory();

/// Each strategy on `kGpu`: as published, and at the extremes of what the device can launch.
/// Also that device beside the CPU, and as the partial step.
std::vector<Path> device_paths();

}  // namespace keyfold::test
