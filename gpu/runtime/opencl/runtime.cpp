// Lists the devices of all OpenCL platforms.
#include "gpu/runtime/runtime.hpp"

#include <CL/cl_ext.h>

#include <atomic>

#include "gpu/runtime/llvm_clash.hpp"
#include "gpu/runtime/opencl/device.hpp"

namespace keyfold::gpu {
namespace opencl {
namespace {

std::vector<cl_platform_id> platforms() {
  // The first call loads every driver, and is made under the registry's lock.
  static std::atomic<bool> has_drivers_loaded = false;
  if (!has_drivers_loaded) refuse_opencl_after_comgr();
  has_drivers_loaded = true;

  cl_uint count = 0;
  const auto& entry = Cl::api().platform_ids;
  const cl_int status = entry.call(0, nullptr, &count);
  if (status != CL_PLATFORM_NOT_FOUND_KHR) Cl::check(entry.name, status);
  if (count == 0) core::fail(ErrorCode::device, "the OpenCL loader finds no driver");
  std::vector<cl_platform_id> ids(count);
  Cl::call(&Api::platform_ids, count, ids.data(), nullptr);
  return ids;
}

DeviceInfo describe(DeviceAddress address) {
  cl_device_id device = address.device;
  const auto text = [&](cl_device_info what) {
    return query_text(&Api::device_info, device, what);
  };
  const auto wide = [&](cl_device_info what) {
    return query<cl_ulong>(&Api::device_info, device, what);
  };
  const std::string extensions = text(CL_DEVICE_EXTENSIONS) + ' ';
  return {
      .id = {},
      .name = text(CL_DEVICE_NAME),
      .driver_version =
          fmt::format("{} ({})", text(CL_DRIVER_VERSION),
                      query_text(&Api::platform_info, address.platform, CL_PLATFORM_VERSION)),
      .compute_units = query<cl_uint>(&Api::device_info, device, CL_DEVICE_MAX_COMPUTE_UNITS),
      .max_group_size =
          query<std::size_t>(&Api::device_info, device, CL_DEVICE_MAX_WORK_GROUP_SIZE),
      .local_memory = wide(CL_DEVICE_LOCAL_MEM_SIZE),
      .global_memory = wide(CL_DEVICE_GLOBAL_MEM_SIZE),
      .max_allocation = wide(CL_DEVICE_MAX_MEM_ALLOC_SIZE),
      // A simulator claims every type at once, and is to be treated as the GPU that it simulates.
      .is_cpu =
          (wide(CL_DEVICE_TYPE) & (CL_DEVICE_TYPE_CPU | CL_DEVICE_TYPE_GPU)) == CL_DEVICE_TYPE_CPU,
      .has_doubles = extensions.find("cl_khr_fp64 ") != std::string::npos,
      .has_atomics64 = extensions.find("cl_khr_int64_base_atomics ") != std::string::npos,
      .arrow_type = ARROW_DEVICE_OPENCL,
  };
}

std::vector<DeviceInfo> list() {
  std::vector<DeviceInfo> devices;
  for (const DeviceAddress address : addresses()) devices.push_back(describe(address));
  return devices;
}

std::shared_ptr<Device> open(std::size_t index, const DeviceInfo& info) {
  return make_device(addresses().at(index), info);
}

}  // namespace

std::vector<DeviceAddress> addresses() {
  std::vector<DeviceAddress> all;
  for (cl_platform_id platform : platforms()) {
    // A platform without its hardware, or a broken one, must not hide the others.
    cl_uint count = 0;
    if (Cl::api().device_ids.call(platform, CL_DEVICE_TYPE_ALL, 0, nullptr, &count) != CL_SUCCESS ||
        count == 0) {
      continue;
    }
    std::vector<cl_device_id> devices(count);
    Cl::call(&Api::device_ids, platform, CL_DEVICE_TYPE_ALL, count, devices.data(), nullptr);
    for (cl_device_id device : devices) all.push_back({platform, device});
  }
  return all;
}

}  // namespace opencl

const Runtime kOpenClRuntime{opencl::list, opencl::open, opencl::borrow, nullptr};

}  // namespace keyfold::gpu
