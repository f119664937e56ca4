// Finds and opens devices. Thread-safe.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "gpu/runtime/device.hpp"
#include "gpu/runtime/program_cache.hpp"
#include "gpu/runtime/runtime.hpp"
#include "keyfold/arrow_abi.h"

namespace keyfold::gpu {

struct RuntimeStatus {
  std::string name;  ///< "opencl", "cuda" or "hip".
  std::vector<DeviceInfo> devices;
  std::string absent_reason;  ///< Why there are no devices; empty if there are some.
};

/// Loads every driver that is installed, and opens no device.
std::vector<RuntimeStatus> survey();
/// Loads only this one.
RuntimeStatus survey(std::string_view runtime);

/// Loads only the runtime that `id` names. The device then stays open for the process. Throws a
/// `device` error that says what there is instead, or why the runtime is absent.
std::shared_ptr<Device> open_device(std::string_view id);

/// Whether the CPU can read such arrays: they are in its own memory, which may be pinned.
bool is_host_memory(ArrowDeviceType type);
/// Blocks until a device has finished writing a batch in host memory. A batch without a
/// `sync_event` loads no driver.
void wait_for_host_batch(const ArrowDeviceArray& batch);

/// Throws `unsupported`, naming the type, if arrays on such a device cannot be read.
const Runtime& runtime_of(ArrowDeviceType type);
/// The device of an array of CUDA or ROCm.
std::shared_ptr<Device> open_device(ArrowDeviceType type, std::int64_t device_id);

/// Lets go of the open devices and of the programs kept in memory. For tests.
void forget_devices();

}  // namespace keyfold::gpu
