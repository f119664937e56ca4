// Lists and opens CUDA devices.
#include "gpu/runtime/runtime.hpp"

#include "gpu/runtime/cuda/api.hpp"
#include "gpu/runtime/cuda/nvrtc.hpp"
#include "gpu/runtime/streams/device.hpp"

namespace keyfold::gpu {
namespace cuda {
namespace {

std::size_t attribute(int ordinal, CUdevice_attribute which) {
  return Cuda::get(&Api::device_attribute, which, Cuda::get(&Api::device, ordinal));
}

Toolchain toolchain_of(int ordinal) {
  return toolchain_for(Cuda::get(&Api::version) / 1000,
                       10 * attribute(ordinal, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR) +
                           attribute(ordinal, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR));
}

std::string driver_version() {
  const int version = Cuda::get(&Api::version);
  return fmt::format("CUDA {}.{} ({})", version / 1000, version % 1000 / 10,
                     Cuda::api().library.file_name());
}

DeviceInfo describe(int ordinal) {
  const CUdevice device = Cuda::get(&Api::device, ordinal);
  std::array<char, 256> name{};
  Cuda::call(&Api::device_name, name.data(), name.size() - 1, device);
  const std::size_t memory = Cuda::get(&Api::device_memory, device);
  return {
      .id = {},
      .name = name.data(),
      .driver_version = driver_version(),
      .compute_units = attribute(ordinal, CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT),
      .max_group_size = attribute(ordinal, CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_BLOCK),
      .local_memory = attribute(ordinal, CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK),
      .global_memory = memory,
      .max_allocation = memory,
      .has_doubles = true,
      .has_atomics64 = true,
      .arrow_type = ARROW_DEVICE_CUDA,
      .arrow_id = ordinal,
  };
}

// A device that has no compiler must neither hide the others nor change their numbers. So it is
// listed beside them, and opening it says what it lacks.
std::vector<DeviceInfo> list() {
  Cuda::call(&Api::init, 0);
  std::vector<DeviceInfo> devices(Cuda::get(&Api::device_count));
  std::size_t without_compiler = 0;
  for (std::size_t i = 0; i < devices.size(); ++i) {
    devices[i] = describe(i);
    try {
      const auto [compiler, target] = toolchain_of(i);
      devices[i].driver_version += fmt::format(", {}, {}", compiler->version(), target);
    } catch (const Error&) {
      if (++without_compiler == devices.size()) throw;
    }
  }
  return devices;
}

std::shared_ptr<Device> open(std::size_t index, const DeviceInfo& info) {
  const auto [compiler, target] = toolchain_of(index);
  return std::make_shared<streams::StreamDevice<Api>>(index, info, *compiler, target);
}

int device_of(const void* pointer) {
  Cuda::call(&Api::init, 0);
  return streams::device_of_pointer<Api>(pointer);
}

CallerBuffer borrow_pinned(const void* buffer, std::int64_t device_id) {
  std::shared_ptr<Device> device = open_device(ARROW_DEVICE_CUDA, device_id);
  const auto& opened = static_cast<const streams::StreamDevice<Api>&>(*device).opened();
  CUdeviceptr address = 0;
  opened.call(&Api::pointer_attribute, &address, CU_POINTER_ATTRIBUTE_DEVICE_POINTER,
              std::bit_cast<CUdeviceptr>(buffer));
  const std::size_t bytes = Api::bytes_from(opened, address);
  return {std::move(device), std::make_unique<DeviceBuffer>(std::bit_cast<void*>(address)), bytes};
}

void wait_for_host_array(void* sync_event, int ordinal) {
  Cuda::call(&Api::init, 0);
  streams::wait_for_arrow_event<Api>(sync_event, ordinal);
}

}  // namespace
}  // namespace cuda

const Runtime kCudaRuntime{cuda::list,
                           cuda::open,
                           streams::borrow_pointer<cuda::Api, ARROW_DEVICE_CUDA>,
                           cuda::wait_for_host_array,
                           streams::wait_for_callers_stream<cuda::Api>,
                           cuda::device_of,
                           cuda::borrow_pinned};

}  // namespace keyfold::gpu
