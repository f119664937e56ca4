#include "gpu/runtime/registry.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <mutex>

#include "core/fail.hpp"
#include "core/per_process.hpp"
#include "gpu/runtime/runtime.hpp"

namespace keyfold::gpu {
namespace {

struct Vendor {
  std::string_view name;
  std::string_view headers;  ///< What a build needs for it.
  const Runtime* runtime;    ///< Null if this build lacked that.
  ArrowDeviceType arrow_type;
};

#ifdef KEYFOLD_HAS_OPENCL
constexpr const Runtime* kBuiltOpenCl = &kOpenClRuntime;
#else
constexpr const Runtime* kBuiltOpenCl = nullptr;
#endif
#ifdef KEYFOLD_HAS_CUDA
constexpr const Runtime* kBuiltCuda = &kCudaRuntime;
#else
constexpr const Runtime* kBuiltCuda = nullptr;
#endif
#ifdef KEYFOLD_HAS_HIP
constexpr const Runtime* kBuiltHip = &kHipRuntime;
#else
constexpr const Runtime* kBuiltHip = nullptr;
#endif

constexpr std::array kVendors = {
    Vendor{"opencl", "OpenCL's headers (Debian: opencl-c-headers)", kBuiltOpenCl,
           ARROW_DEVICE_OPENCL},
    Vendor{"cuda",
           "CUDA's headers (the CUDA Toolkit, or PyPI's nvidia-cuda-runtime and nvidia-cuda-nvrtc)",
           kBuiltCuda, ARROW_DEVICE_CUDA},
    Vendor{"hip", "HIP's headers (Debian: libamdhip64-dev)", kBuiltHip, ARROW_DEVICE_ROCM},
};

std::string built_without(const Vendor& vendor) {
  return fmt::format("keyfold was built without it; install {}, and build keyfold again",
                     vendor.headers);
}

struct Registry {
  /// Also held while listing: not every driver can be started from two threads at once.
  std::mutex mutex;
  std::map<std::string, std::shared_ptr<Device>, std::less<>> open;
};

RuntimeStatus status_of(const Vendor& vendor) {
  RuntimeStatus status{std::string(vendor.name), {}, {}};
  if (vendor.runtime == nullptr) {
    status.absent_reason = built_without(vendor);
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

}  // namespace

std::vector<RuntimeStatus> survey() {
  const std::lock_guard lock(core::per_process<Registry>().mutex);
  std::vector<RuntimeStatus> statuses(kVendors.size());
  std::transform(kVendors.begin(), kVendors.end(), statuses.begin(), status_of);
  return statuses;
}

RuntimeStatus survey(std::string_view runtime) {
  const std::lock_guard lock(core::per_process<Registry>().mutex);
  for (const Vendor& vendor : kVendors) {
    if (vendor.name == runtime) return status_of(vendor);
  }
  return {std::string(runtime), {}, "this keyfold has no such runtime"};
}

const Runtime& runtime_of(ArrowDeviceType type) {
  for (const Vendor& vendor : kVendors) {
    if (vendor.arrow_type != type) continue;
    if (vendor.runtime != nullptr) return *vendor.runtime;
    core::fail(ErrorCode::unsupported, "a batch is on a device of {}, but {}", vendor.name,
               built_without(vendor));
  }
  core::fail(ErrorCode::unsupported,
             "a batch has device_type {}, but keyfold reads only the memory of the CPU ({}), CUDA "
             "({}), OpenCL ({}) and ROCm ({}); copy it to one of those",
             type, ARROW_DEVICE_CPU, ARROW_DEVICE_CUDA, ARROW_DEVICE_OPENCL, ARROW_DEVICE_ROCM);
}

bool is_host_memory(ArrowDeviceType type) {
  return type == ARROW_DEVICE_CPU || type == ARROW_DEVICE_CUDA_HOST ||
         type == ARROW_DEVICE_ROCM_HOST;
}

void wait_for_host_batch(const ArrowDeviceArray& batch) {
  if (batch.sync_event == nullptr || batch.device_type == ARROW_DEVICE_CPU) return;
  const Vendor& vendor = vendor_of(batch.device_type == ARROW_DEVICE_CUDA_HOST ? "cuda" : "hip");
  if (vendor.runtime == nullptr) {
    core::fail(ErrorCode::unsupported, "a batch has a sync_event of {}, but {}", vendor.name,
               built_without(vendor));
  }
  // Pinned memory belongs to no one device, so its producer may name none.
  vendor.runtime->wait_for_host_array(batch.sync_event,
                                      static_cast<int>(std::max<std::int64_t>(batch.device_id, 0)));
}

std::shared_ptr<Device> open_device(std::string_view id) {
  auto& registry = core::per_process<Registry>();
  const std::lock_guard lock(registry.mutex);
  if (const auto found = registry.open.find(id); found != registry.open.end()) return found->second;
  return registry.open.emplace(id, open_anew(id)).first->second;
}

std::shared_ptr<Device> open_device(ArrowDeviceType type, std::int64_t device_id) {
  return open_device(fmt::format("{}:{}", type == ARROW_DEVICE_CUDA ? "cuda" : "hip", device_id));
}

void forget_devices() {
  forget_programs();
  auto& registry = core::per_process<Registry>();
  const std::lock_guard lock(registry.mutex);
  registry.open.clear();
}

}  // namespace keyfold::gpu
