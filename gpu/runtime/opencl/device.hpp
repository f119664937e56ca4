#pragma once

#include <memory>
#include <vector>

#include "gpu/runtime/caller_buffer.hpp"
#include "gpu/runtime/opencl/api.hpp"

namespace keyfold::gpu::opencl {

struct DeviceAddress {
  cl_platform_id platform;
  cl_device_id device;
};

/// The devices of all platforms, in the order of their ids.
std::vector<DeviceAddress> addresses();

/// Works in a caller's `context`, which it retains, or else makes one for the device alone.
std::shared_ptr<Device> make_device(DeviceAddress address, const DeviceInfo& info,
                                    cl_context context = nullptr);
std::unique_ptr<DeviceBuffer> retain_buffer(cl_mem memory);
/// As `Runtime::borrow`.
CallerBuffer borrow(const void* buffer, std::int64_t device_id);

}  // namespace keyfold::gpu::opencl
