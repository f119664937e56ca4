#pragma once

#include <memory>

#include "gpu/runtime/device.hpp"
#include "gpu/runtime/opencl/api.hpp"

namespace keyfold::gpu::opencl {

struct DeviceAddress {
  cl_platform_id platform;
  cl_device_id device;
};

/// Makes a context for the device alone.
std::shared_ptr<Device> make_device(DeviceAddress address, const DeviceInfo& info);

}  // namespace keyfold::gpu::opencl
