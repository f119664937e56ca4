// Lists and opens HIP devices. Tested against a stand-in driver only: it has never run on a GPU.
#include "gpu/runtime/runtime.hpp"

#include <unistd.h>

#include "gpu/runtime/hip/api.hpp"
#include "gpu/runtime/llvm_clash.hpp"
#include "gpu/runtime/streams/device.hpp"

namespace keyfold::gpu {
namespace hip {
namespace {

DeviceInfo describe(int ordinal) {
  const Properties properties = Hip::get(&Api::device_properties, ordinal);
  // Some releases leave the name of a card that they do not know empty.
  const char* name = properties.name[0] != '\0' ? properties.name : properties.gcnArchName;
  return {
      .id = {},
      .name = name,
      .driver_version = fmt::format("HIP {}, {}, {}", Hip::get(&Api::version), kHiprtc.version(),
                                    properties.gcnArchName),
      .compute_units = static_cast<std::size_t>(properties.multiProcessorCount),
      .max_group_size = static_cast<std::size_t>(properties.maxThreadsPerBlock),
      .local_memory = properties.sharedMemPerBlock,
      .global_memory = properties.totalGlobalMem,
      .max_allocation = properties.totalGlobalMem,
      .has_doubles = true,
      .has_atomics64 = true,
      .arrow_type = ARROW_DEVICE_ROCM,
      .arrow_id = ordinal,
  };
}

std::vector<DeviceInfo> list() {
  // HIP loads its compiler as it starts, unless it finds no kernel driver.
  if (access("/dev/kfd", F_OK) == 0) refuse_comgr_after_clang(Hip::api().library.file());
  std::vector<DeviceInfo> devices(Hip::get(&Api::device_count));
  for (std::size_t i = 0; i < devices.size(); ++i) devices[i] = describe(i);
  return devices;
}

std::shared_ptr<Device> open(std::size_t index, const DeviceInfo& info) {
  // The name includes the features that a binary must match: "gfx906:sramecc+:xnack-".
  const std::string target = Hip::get(&Api::device_properties, index).gcnArchName;
  return std::make_shared<streams::StreamDevice<Api>>(index, info, kHiprtc, target);
}

}  // namespace
}  // namespace hip

const Runtime kHipRuntime{hip::list,
                          hip::open,
                          streams::borrow_pointer<hip::Api, ARROW_DEVICE_ROCM>,
                          streams::wait_for_arrow_event<hip::Api>,
                          streams::wait_for_callers_stream<hip::Api>,
                          streams::device_of_pointer<hip::Api>};

}  // namespace keyfold::gpu
