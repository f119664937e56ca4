// The part of HIP that keyfold calls, under the names that streams/ uses.
#pragma once

#include <hip/hip_runtime_api.h>

#include <array>
#include <string>
#include <string_view>

#include "gpu/runtime/driver.hpp"
#include "gpu/runtime/hip/properties.hpp"
#include "gpu/runtime/hip/rocm.hpp"

namespace keyfold::gpu::hip {

struct Api {
  using Status = hipError_t;
  using Pointer = hipDeviceptr_t;
  using Module = hipModule_t;
  using Function = hipFunction_t;
  using Stream = hipStream_t;
  using Event = hipEvent_t;
  class Context;

  static constexpr std::string_view kName = "HIP";
  static constexpr auto kMaxGroupSize = HIP_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK;
  static constexpr unsigned kIndependentStream = hipStreamNonBlocking;
  static constexpr unsigned kSleepingEvent = hipEventBlockingSync;
  static constexpr auto kDeviceOfPointer = HIP_POINTER_ATTRIBUTE_DEVICE_ORDINAL;

  static std::array<void*, 5> launch_extra(void* arguments, std::size_t* size) {
    return {HIP_LAUNCH_PARAM_BUFFER_POINTER, arguments, HIP_LAUNCH_PARAM_BUFFER_SIZE, size,
            HIP_LAUNCH_PARAM_END};
  }

  std::string describe(Status status) const {
    const std::string name = error_name.call(status);
    const std::string text = error_text.call(status);
    return text == name ? name : fmt::format("{} ({})", name, text);
  }

  /// HIP promises no size that holds for memory which is mapped in pieces, so none is checked.
  static std::size_t bytes_from(const auto& /*device*/, Pointer /*pointer*/) {
    return ~std::size_t{0};
  }

  static bool is_out_of_memory(Status status) { return status == hipErrorOutOfMemory; }
  /// HIP keeps each thread's last error, which a caller's next check would take for its own.
  static void forget_refusal() { Driver<Api>::release(&Api::take_last_error); }

  int major = installed_major();
  SharedLibrary library = open_rocm_library("libamdhip64", major);
  KEYFOLD_ENTRY_POINT(take_last_error, hipGetLastError);
  KEYFOLD_ENTRY_POINT(error_name, hipGetErrorName);
  KEYFOLD_ENTRY_POINT(error_text, hipGetErrorString);
  KEYFOLD_ENTRY_POINT(version, hipRuntimeGetVersion);
  KEYFOLD_ENTRY_POINT(device_count, hipGetDeviceCount);
  EntryPoint<Status(Properties*, int)> device_properties{library, "hipGetDeviceProperties"};
  KEYFOLD_ENTRY_POINT(current_device, hipGetDevice);
  KEYFOLD_ENTRY_POINT(set_device, hipSetDevice);

  KEYFOLD_ENTRY_POINT(memory_info, hipMemGetInfo);
  KEYFOLD_ENTRY_POINT(allocate, hipMalloc);
  KEYFOLD_ENTRY_POINT(free, hipFree);
  KEYFOLD_ENTRY_POINT(allocate_pinned, hipHostMalloc);
  KEYFOLD_ENTRY_POINT(free_pinned, hipHostFree);
  KEYFOLD_ENTRY_POINT(pointer_attribute, hipPointerGetAttribute);

  KEYFOLD_ENTRY_POINT(load_module, hipModuleLoadData);
  KEYFOLD_ENTRY_POINT(unload_module, hipModuleUnload);
  KEYFOLD_ENTRY_POINT(find_function, hipModuleGetFunction);
  KEYFOLD_ENTRY_POINT(function_attribute, hipFuncGetAttribute);

  KEYFOLD_ENTRY_POINT(create_stream, hipStreamCreateWithFlags);
  KEYFOLD_ENTRY_POINT(destroy_stream, hipStreamDestroy);
  KEYFOLD_ENTRY_POINT(wait_for_stream, hipStreamSynchronize);
  KEYFOLD_ENTRY_POINT(stream_after_event, hipStreamWaitEvent);
  KEYFOLD_ENTRY_POINT(upload, hipMemcpyHtoDAsync);
  KEYFOLD_ENTRY_POINT(download, hipMemcpyDtoHAsync);
  KEYFOLD_ENTRY_POINT(copy, hipMemcpyDtoDAsync);
  KEYFOLD_ENTRY_POINT(fill32, hipMemsetD32Async);
  KEYFOLD_ENTRY_POINT(launch, hipModuleLaunchKernel);

  KEYFOLD_ENTRY_POINT(create_event, hipEventCreateWithFlags);
  KEYFOLD_ENTRY_POINT(destroy_event, hipEventDestroy);
  KEYFOLD_ENTRY_POINT(record_event, hipEventRecord);
  KEYFOLD_ENTRY_POINT(wait_for_event, hipEventSynchronize);
  KEYFOLD_ENTRY_POINT(elapsed_time, hipEventElapsedTime);
};

using Hip = Driver<Api>;

/// HIP has no context to hold: each thread has a current device.
class Api::Context {
 public:
  explicit Context(int ordinal) : ordinal_(ordinal) {}

  class Scope {
   public:
    explicit Scope(const Context& context) : previous_(Hip::get(&Api::current_device)) {
      Hip::call(&Api::set_device, context.ordinal_);
    }
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope() { Hip::release(&Api::set_device, previous_); }

   private:
    int previous_;
  };

 private:
  int ordinal_;
};

}  // namespace keyfold::gpu::hip
