#include "gpu/runtime/registry.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <mutex>

#include "core/fail.hpp"
#include "gpu/runtime/per_process.hpp"
#include "gpu/runtime/runtime.hpp"

namespace keyfold::gpu {
namespace {

struct Vendor {
  std::string_view name;
  const Runtime* runtime = nullptr;
};

constexpr std::array kVendors = {
#ifdef KEYFOLD_HAS_OPENCL
    Vendor{"opencl", &kOpenClRuntime},
#else
    Vendor{"opencl"},
#endif
#ifdef KEYFOLD_HAS_CUDA
    Vendor{"cuda", &kCudaRuntime},
#else
    Vendor{"cuda"},
#endif
#ifdef KEYFOLD_HAS_HIP
    Vendor{"hip", &kHipRuntime},
#else
    Vendor{"hip"},
#endif
};

struct Registry {
  /// Also held while listing: not every driver can be started from two threads at once.
  std::mutex mutex;
  std::map<std::string, std::shared_ptr<Device>, std::less<>> open;
};

RuntimeStatus status_of(const Vendor& vendor) {
  RuntimeStatus status{std::string(vendor.name), {}, {}};
  if (vendor.runtime == nullptr) {
    status.absent_reason = "keyfold was built without it";
    return status;
  }
  try {
    status.devices = vendor.runtime->list();
    if (status.devices.empty()) status.absent_reason = "the driver reports no device";
  } catch (const Error& error) {
    status.absent_reason = error.what();
  }
  for (std::size_t i = 0; i < status.devices.size(); ++i) {
    status.devices[i].id = fmt::format("{}:{}", vendor.name, i);
  }
  return status;
}

const Vendor& vendor_of(std::string_view id) {
  std::vector<std::string_view> names;
  for (const Vendor& vendor : kVendors) {
    if (vendor.name == id.substr(0, id.find(':'))) return vendor;
    names.push_back(vendor.name);
  }
  core::fail(ErrorCode::device,
             "no device '{}': use 'auto', 'cpu', or one of {} with a colon and a number", id,
             core::quoted_list(names));
}

std::shared_ptr<Device> open_anew(std::string_view id) {
  const Vendor& vendor = vendor_of(id);
  const RuntimeStatus status = status_of(vendor);
  if (status.devices.empty()) {
    core::fail(ErrorCode::device, "no device '{}': {} is absent: {}", id, vendor.name,
               status.absent_reason);
  }
  std::vector<std::string_view> ids;
  for (const DeviceInfo& info : status.devices) {
    if (info.id == id) return vendor.runtime->open(ids.size(), info);
    ids.push_back(info.id);
  }
  core::fail(ErrorCode::device, "no device '{}': {} has {}", id, vendor.name,
             core::quoted_list(ids));
}

std::string_view name_of_type(ArrowDeviceType type) {
  switch (type) {
    case ARROW_DEVICE_OPENCL:
      return "OpenCL";
    case ARROW_DEVICE_CUDA:
    case ARROW_DEVICE_CUDA_HOST:
    case ARROW_DEVICE_CUDA_MANAGED:
      return "CUDA";
    case ARROW_DEVICE_ROCM:
    case ARROW_DEVICE_ROCM_HOST:
      return "HIP";
    default:
      return "neither the CPU nor OpenCL";
  }
}

}  // namespace

std::vector<RuntimeStatus> survey() {
  const std::lock_guard lock(per_process<Registry>().mutex);
  std::vector<RuntimeStatus> statuses(kVendors.size());
  std::transform(kVendors.begin(), kVendors.end(), statuses.begin(), status_of);
  return statuses;
}

RuntimeStatus survey(std::string_view runtime) {
  const std::lock_guard lock(per_process<Registry>().mutex);
  for (const Vendor& vendor : kVendors) {
    if (vendor.name == runtime) return status_of(vendor);
  }
  return status_of({runtime});
}

const CallerMemory& caller_memory(ArrowDeviceType type) {
#ifdef KEYFOLD_HAS_OPENCL
  if (type == ARROW_DEVICE_OPENCL) return kOpenClMemory;
#endif
  core::fail(ErrorCode::unsupported,
             "a batch has device_type {} ({}), which this keyfold cannot read; copy it to the host",
             type, name_of_type(type));
}

std::shared_ptr<Device> open_device(std::string_view id) {
  auto& registry = per_process<Registry>();
  const std::lock_guard lock(registry.mutex);
  if (const auto found = registry.open.find(id); found != registry.open.end()) return found->second;
  return registry.open.emplace(id, open_anew(id)).first->second;
}

void forget_devices() {
  forget_programs();
  auto& registry = per_process<Registry>();
  const std::lock_guard lock(registry.mutex);
  registry.open.clear();
}

}  // namespace keyfold::gpu
