// Lists and opens CUDA devices. Tested against a stand-in driver only: it has never run on a GPU.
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

std::string target_of(int ordinal) {
  return target_for(10 * attribute(ordinal, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR) +
                    attribute(ordinal, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR));
}

/// A driver runs the binaries of any compiler up to its own major version.
std::string checked_driver_version() {
  const int version = Cuda::get(&Api::version);
  const std::string text = fmt::format("CUDA {}.{}", version / 1000, version % 1000 / 10);
  if (version / 1000 < CUDA_VERSION / 1000) {
    core::fail(ErrorCode::device, "the driver is for {}, and keyfold was built for CUDA {}", text,
               CUDA_VERSION / 1000);
  }
  return fmt::format("{} ({})", text, Cuda::api().library.file_name());
}

DeviceInfo describe(int ordinal) {
  const CUdevice device = Cuda::get(&Api::device, ordinal);
  std::array<char, 256> name{};
  Cuda::call(&Api::device_name, name.data(), name.size() - 1, device);
  const std::size_t memory = Cuda::get(&Api::device_memory, device);
  return {
      .id = {},
      .name = name.data(),
      .driver_version =
          fmt::format("{}, {}, {}", checked_driver_version(), kNvrtc.version(), target_of(ordinal)),
      .compute_units = attribute(ordinal, CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT),
      .local_memory = attribute(ordinal, CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK),
      .global_memory = memory,
      .max_allocation = memory,
      .has_doubles = true,
      .has_atomics64 = true,
  };
}

std::vector<DeviceInfo> list() {
  Cuda::call(&Api::init, 0);
  std::vector<DeviceInfo> devices(Cuda::get(&Api::device_count));
  for (std::size_t i = 0; i < devices.size(); ++i) devices[i] = describe(i);
  return devices;
}

std::shared_ptr<Device> open(std::size_t index, const DeviceInfo& info) {
  return std::make_shared<streams::StreamDevice<Api>>(index, info, target_of(index));
}

}  // namespace
}  // namespace cuda

const Runtime kCudaRuntime{cuda::list, cuda::open};

}  // namespace keyfold::gpu
