// Finds and opens devices. Thread-safe.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "gpu/runtime/device.hpp"
#include "gpu/runtime/program_cache.hpp"

namespace keyfold::gpu {

struct RuntimeStatus {
  std::string name;  ///< "opencl", "cuda" or "hip".
  std::vector<DeviceInfo> devices;
  std::string absent_reason;  ///< Why there are no devices; empty if there are some.
};

/// Loads every driver that is installed, and opens no device.
std::vector<RuntimeStatus> survey();

/// Loads only the runtime that `id` names. The device then stays open for the process. Throws a
/// `device` error that says what there is instead, or why the runtime is absent.
std::shared_ptr<Device> open_device(std::string_view id);

/// Lets go of the open devices and of the programs kept in memory. For tests.
void forget_devices();

}  // namespace keyfold::gpu
