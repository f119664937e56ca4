// What belongs to the library as a whole, and to no aggregation.

#include "core/fail.hpp"
#include "core/memory/page_cache.hpp"
#include "cpu/cpu_backend.hpp"
#include "dispatch/machine.hpp"
#include "gpu/runtime/registry.hpp"
#include "gpu/runtime/search_path.hpp"
#include "keyfold/keyfold.hpp"

namespace keyfold {

std::string_view version() noexcept { return KEYFOLD_VERSION; }

std::vector<Device> devices() {
  return core::with_errors([] {
    std::vector<Device> all{{std::string(cpu::kDeviceId), detail::processor_name()}};
    for (const gpu::RuntimeStatus& runtime : gpu::survey()) {
      for (const gpu::DeviceInfo& device : runtime.devices) all.push_back({device.id, device.name});
    }
    return all;
  });
}

std::vector<Runtime> runtimes() {
  return core::with_errors([] {
    std::vector<Runtime> all;
    for (const gpu::RuntimeStatus& runtime : gpu::survey()) {
      all.push_back({runtime.name, runtime.absent_reason});
    }
    return all;
  });
}

void set_page_cache_limit(std::uint64_t bytes) noexcept {
  core::PageCache::of_process().set_limit(bytes);
}
void clear_page_cache() noexcept { core::PageCache::of_process().shrink_to(0); }
std::uint64_t page_cache_bytes() noexcept { return core::PageCache::of_process().bytes(); }

void detail::set_python_path(std::vector<std::string> folders) {
  gpu::set_python_path(std::move(folders));
}

void detail::wait_for_stream(ArrowDeviceType type, int device, std::uintptr_t stream) {
  gpu::runtime_of(type).wait_for_stream(stream, *gpu::open_device(type, device));
}

int detail::cuda_device_of(const void* pointer) {
  return gpu::runtime_of(ARROW_DEVICE_CUDA).device_of(pointer);
}

std::string_view to_string(ErrorCode code) noexcept {
  switch (code) {
    case ErrorCode::invalid_argument:
      return "invalid_argument";
    case ErrorCode::unsupported:
      return "unsupported";
    case ErrorCode::overflow:
      return "overflow";
    case ErrorCode::out_of_memory:
      return "out_of_memory";
    case ErrorCode::io:
      return "io";
    case ErrorCode::device:
      return "device";
    case ErrorCode::cancelled:
      return "cancelled";
    case ErrorCode::internal:
      return "internal";
  }
  return "unknown";
}

}  // namespace keyfold
