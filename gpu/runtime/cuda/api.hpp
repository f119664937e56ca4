// The part of CUDA's driver API that keyfold calls, under the names that streams/ uses.
#pragma once

#include <cuda.h>

#include <array>
#include <string>
#include <string_view>

#include "gpu/runtime/driver.hpp"

namespace keyfold::gpu::cuda {

struct Api {
  using Status = CUresult;
  using Pointer = CUdeviceptr;
  using Module = CUmodule;
  using Function = CUfunction;
  using Stream = CUstream;
  using Event = CUevent;
  class Context;

  static constexpr std::string_view kName = "CUDA";
  static constexpr auto kMaxGroupSize = CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK;
  static constexpr unsigned kIndependentStream = CU_STREAM_NON_BLOCKING;
  static constexpr unsigned kSleepingEvent = CU_EVENT_BLOCKING_SYNC;
  static constexpr auto kDeviceOfPointer = CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL;

  static std::array<void*, 5> launch_extra(void* arguments, std::size_t* size) {
    return {CU_LAUNCH_PARAM_BUFFER_POINTER, arguments, CU_LAUNCH_PARAM_BUFFER_SIZE, size,
            CU_LAUNCH_PARAM_END};
  }

  std::string describe(Status status) const {
    const char* name = nullptr;
    const char* text = nullptr;
    if (error_name.call(status, &name) != CUDA_SUCCESS ||
        error_text.call(status, &text) != CUDA_SUCCESS) {
      return fmt::format("CUDA status {}", static_cast<int>(status));
    }
    return fmt::format("{} ({}){}", name, text,
                       is_sticky(status) ? "; such a fault ends every use of this GPU in the "
                                           "process, by other libraries too, so restart the process"
                                         : "");
  }

  /// The bytes from `pointer` to the end of the addresses that were reserved with it.
  static std::size_t bytes_from(const auto& device, Pointer pointer) {
    Pointer start = 0;
    std::size_t size = 0;
    device.call(&Api::pointer_attribute, &start, CU_POINTER_ATTRIBUTE_RANGE_START_ADDR, pointer);
    device.call(&Api::pointer_attribute, &size, CU_POINTER_ATTRIBUTE_RANGE_SIZE, pointer);
    return start + size - pointer;
  }

  static bool is_out_of_memory(Status status) { return status == CUDA_ERROR_OUT_OF_MEMORY; }
  /// The driver API keeps no record of a call that it has refused.
  static void forget_refusal() {}

  /// The faults after which every call in the context fails, whichever library caused them.
  static bool is_sticky(Status status) {
    return status == CUDA_ERROR_ILLEGAL_ADDRESS || status == CUDA_ERROR_LAUNCH_TIMEOUT ||
           status == CUDA_ERROR_ASSERT ||
           (status >= CUDA_ERROR_HARDWARE_STACK_ERROR && status <= CUDA_ERROR_LAUNCH_FAILED);
  }

  SharedLibrary library{"libcuda.so.1"};
  KEYFOLD_ENTRY_POINT(error_name, cuGetErrorName);
  KEYFOLD_ENTRY_POINT(error_text, cuGetErrorString);
  KEYFOLD_ENTRY_POINT(init, cuInit);
  KEYFOLD_ENTRY_POINT(version, cuDriverGetVersion);
  KEYFOLD_ENTRY_POINT(device_count, cuDeviceGetCount);
  KEYFOLD_ENTRY_POINT(device, cuDeviceGet);
  KEYFOLD_ENTRY_POINT(device_name, cuDeviceGetName);
  KEYFOLD_ENTRY_POINT(device_memory, cuDeviceTotalMem);
  KEYFOLD_ENTRY_POINT(device_attribute, cuDeviceGetAttribute);
  KEYFOLD_ENTRY_POINT(retain_context, cuDevicePrimaryCtxRetain);
  KEYFOLD_ENTRY_POINT(release_context, cuDevicePrimaryCtxRelease);
  KEYFOLD_ENTRY_POINT(push_context, cuCtxPushCurrent);
  KEYFOLD_ENTRY_POINT(pop_context, cuCtxPopCurrent);

  KEYFOLD_ENTRY_POINT(memory_info, cuMemGetInfo);
  KEYFOLD_ENTRY_POINT(allocate, cuMemAlloc);
  KEYFOLD_ENTRY_POINT(free, cuMemFree);
  KEYFOLD_ENTRY_POINT(allocate_pinned, cuMemHostAlloc);
  KEYFOLD_ENTRY_POINT(free_pinned, cuMemFreeHost);
  KEYFOLD_ENTRY_POINT(pointer_attribute, cuPointerGetAttribute);

  KEYFOLD_ENTRY_POINT(load_module, cuModuleLoadData);
  KEYFOLD_ENTRY_POINT(unload_module, cuModuleUnload);
  KEYFOLD_ENTRY_POINT(find_function, cuModuleGetFunction);
  KEYFOLD_ENTRY_POINT(function_attribute, cuFuncGetAttribute);

  KEYFOLD_ENTRY_POINT(create_stream, cuStreamCreate);
  KEYFOLD_ENTRY_POINT(destroy_stream, cuStreamDestroy);
  KEYFOLD_ENTRY_POINT(wait_for_stream, cuStreamSynchronize);
  KEYFOLD_ENTRY_POINT(stream_after_event, cuStreamWaitEvent);
  KEYFOLD_ENTRY_POINT(upload, cuMemcpyHtoDAsync);
  KEYFOLD_ENTRY_POINT(download, cuMemcpyDtoHAsync);
  KEYFOLD_ENTRY_POINT(copy, cuMemcpyDtoDAsync);
  KEYFOLD_ENTRY_POINT(fill32, cuMemsetD32Async);
  KEYFOLD_ENTRY_POINT(launch, cuLaunchKernel);

  KEYFOLD_ENTRY_POINT(create_event, cuEventCreate);
  KEYFOLD_ENTRY_POINT(destroy_event, cuEventDestroy);
  KEYFOLD_ENTRY_POINT(record_event, cuEventRecord);
  KEYFOLD_ENTRY_POINT(wait_for_event, cuEventSynchronize);
  /// CUDA 13's header renames this to a version that drivers before 12.8 lack.
  EntryPoint<decltype(cuEventElapsedTime)> elapsed_time{library, "cuEventElapsedTime"};
};

using Cuda = Driver<Api>;

/// The device's primary context, which is shared with the rest of the process: a second context
/// would cost hundreds of megabytes, and take turns with the first.
class Api::Context {
 public:
  explicit Context(int ordinal)
      : device_(Cuda::get(&Api::device, ordinal)),
        context_(Cuda::get(&Api::retain_context, device_)) {}
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context() { Cuda::release(&Api::release_context, device_); }

  class Scope {
   public:
    explicit Scope(const Context& context) { Cuda::call(&Api::push_context, context.context_); }
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope() {
      CUcontext popped = nullptr;
      Cuda::release(&Api::pop_context, &popped);
    }
  };

 private:
  CUdevice device_;
  CUcontext context_;
};

}  // namespace keyfold::gpu::cuda
