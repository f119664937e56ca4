#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "tests/gpu/tested_device.hpp"
#include "tests/model/path.hpp"

namespace keyfold::test {

inline const std::string kGpu = tested_device();
inline const std::string kCpuAndGpu = "cpu," + kGpu;

/// Forces a device, which must refuse the functions that it has no kernels for.
Trait on_device(const std::string& device, const std::string& strategy = "auto");
Trait configured(int groups_per_unit, int group_size);
/// A table that starts with room for one group, and blocks of about this size.
Trait tiny_table_and_blocks(std::size_t block_bytes);
Trait least_device_memory();
/// Compiles kernels for the query's shape, however few its rows.
Trait specialised();
/// Uploads the input first, and reads the result from the device's buffers.
Trait input_and_result_on(const std::string& device);

/// Each strategy on `kGpu`: in place, with tiny tables, with drains, and at the extremes of what
/// the device can launch. Also that device beside the CPU, and as the partial step.
std::vector<Path> device_paths();

}  // namespace keyfold::test
