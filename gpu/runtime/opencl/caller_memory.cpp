// A caller's cl_mem buffers. They lead to their context, in which keyfold then works.
#include <algorithm>
#include <map>
#include <mutex>
#include <utility>

#include "core/per_process.hpp"
#include "gpu/runtime/opencl/device.hpp"
#include "gpu/runtime/registry.hpp"

namespace keyfold::gpu::opencl {
namespace {

/// An engine may make a context for each query, and cannot tell keyfold that it is done with one.
constexpr std::size_t kSpareBytesInCallersContext = std::size_t{64} << 20;

/// A device retains its context, so while an entry is alive no other context has that address. The
/// cache of programs keeps it alive from one query to the next.
struct JoinedContexts {
  std::mutex mutex;
  std::map<std::pair<cl_context, std::int64_t>, std::weak_ptr<Device>> devices;
};

cl_device_id device_in(cl_context context, std::int64_t index) {
  std::vector<cl_device_id> devices(
      query<cl_uint>(&Api::context_info, context, CL_CONTEXT_NUM_DEVICES));
  if (index < 0 || index >= std::ssize(devices)) {
    core::fail(ErrorCode::invalid_argument,
               "a batch has device_id {}, but it is an index into the {} device(s) of its OpenCL "
               "context",
               index, devices.size());
  }
  Cl::call(&Api::context_info, context, CL_CONTEXT_DEVICES, devices.size() * sizeof(cl_device_id),
           devices.data(), nullptr);
  return devices[index];
}

std::shared_ptr<Device> join(cl_context context, std::int64_t index) {
  cl_device_id device = device_in(context, index);
  RuntimeStatus listed = survey("opencl");
  const std::vector<DeviceAddress> all = addresses();
  for (std::size_t i = 0; i < std::min(all.size(), listed.devices.size()); ++i) {
    if (all[i].device != device) continue;
    listed.devices[i].arrow_id = index;
    std::shared_ptr<Device> joined = make_device(all[i], listed.devices[i], context);
    joined->limit_spare_buffers(kSpareBytesInCallersContext);
    return joined;
  }
  core::fail(ErrorCode::unsupported,
             "a batch is on an OpenCL device that devices() does not list, such as a sub-device");
}

std::shared_ptr<Device> device_of(cl_mem memory, std::int64_t index) {
  cl_context context = nullptr;
  Cl::call(&Api::buffer_info, memory, CL_MEM_CONTEXT, sizeof(cl_context), &context, nullptr);
  auto& [mutex, devices] = core::per_process<JoinedContexts>();
  const std::lock_guard lock(mutex);
  std::erase_if(devices, [](const auto& entry) { return entry.second.expired(); });
  std::weak_ptr<Device>& known = devices[{context, index}];
  std::shared_ptr<Device> device = known.lock();
  if (device == nullptr) known = device = join(context, index);
  return device;
}

}  // namespace

CallerBuffer borrow(const void* buffer, std::int64_t device_id) {
  auto* memory = static_cast<cl_mem>(const_cast<void*>(buffer));
  return {device_of(memory, device_id), retain_buffer(memory),
          query<std::size_t>(&Api::buffer_info, memory, CL_MEM_SIZE)};
}

}  // namespace keyfold::gpu::opencl
