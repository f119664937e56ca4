// Stands in for libamdhip64.
#include <hip/hip_runtime_api.h>
#include <hip/hip_version.h>
// HIP defines this as nothing, and libstdc++ 16 uses it as the name of an attribute.
#undef __noinline__

#include <cstdio>
#include <utility>

#include "gpu/runtime/hip/properties.hpp"
#include "tests/gpu/stand_in/drivers/statuses.hpp"
#include "tests/gpu/stand_in/simulated_gpu.hpp"

using namespace keyfold::gpu::stand_in;

namespace {

constexpr NamedStatus<hipError_t> kStatuses[] = {
    STAND_IN_STATUS(none, hipSuccess),
    STAND_IN_STATUS(invalid_value, hipErrorInvalidValue),
    STAND_IN_STATUS(invalid_device, hipErrorInvalidDevice),
    STAND_IN_STATUS(invalid_handle, hipErrorInvalidHandle),
    STAND_IN_STATUS(invalid_image, hipErrorNoBinaryForGpu),
    STAND_IN_STATUS(not_found, hipErrorNotFound),
    STAND_IN_STATUS(not_ready, hipErrorNotReady),
    STAND_IN_STATUS(out_of_memory, hipErrorOutOfMemory),
    STAND_IN_STATUS(launch_failed, hipErrorLaunchFailure),
};

constexpr int kDeviceCount = 2;
SimulatedGpu* const kDevices =
    new SimulatedGpu[kDeviceCount]{{"gfx906:sramecc+:xnack-", 1024}, {"gfx1030", 256}};
thread_local int current_device = 0;
thread_local hipError_t last_error = hipSuccess;

SimulatedGpu& device_at(int ordinal) {
  require(ordinal >= 0 && ordinal < kDeviceCount, Reason::invalid_device, "no such device");
  return kDevices[ordinal];
}

hipError_t on_device(const char* function, const auto& body) {
  const hipError_t status =
      status_for(kStatuses, attempt(function, [&] { body(kDevices[current_device]); }));
  if (status != hipSuccess) last_error = status;
  return status;
}

}  // namespace

const char* hipGetErrorName(hipError_t status) {
  const char* name = name_of(kStatuses, status);
  return name != nullptr ? name : "hipErrorUnknown";
}

const char* hipGetErrorString(hipError_t) { return kStatusText; }

hipError_t hipGetLastError() { return std::exchange(last_error, hipSuccess); }

hipError_t hipRuntimeGetVersion(int* version) {
  *version = HIP_VERSION;
  return hipSuccess;
}

hipError_t hipGetDeviceCount(int* count) {
  *count = kDeviceCount;
  return hipSuccess;
}

#undef hipGetDeviceProperties  // HIP 6 renames it.
extern "C" hipError_t hipGetDeviceProperties(keyfold::gpu::hip::Properties* properties,
                                             int ordinal) {
  return on_device(__func__, [&](SimulatedGpu&) {
    const char* target = device_at(ordinal).target().c_str();
    *properties = {};
    std::snprintf(properties->name, sizeof properties->name, "Stand-in %s", target);
    std::snprintf(properties->gcnArchName, sizeof properties->gcnArchName, "%s", target);
    properties->multiProcessorCount = SimulatedGpu::kComputeUnits;
    properties->maxThreadsPerBlock = device_at(ordinal).max_group_size();
    properties->sharedMemPerBlock = 64 << 10;
    properties->totalGlobalMem = SimulatedGpu::kMemory;
  });
}

hipError_t hipGetDevice(int* ordinal) {
  *ordinal = current_device;
  return hipSuccess;
}

hipError_t hipSetDevice(int ordinal) {
  return on_device(__func__, [&](SimulatedGpu&) {
    device_at(ordinal);
    current_device = ordinal;
  });
}

hipError_t hipMemGetInfo(size_t* free, size_t* total) {
  return on_device(__func__, [&](SimulatedGpu& gpu) {
    *free = gpu.memory().room();
    *total = SimulatedGpu::kMemory;
  });
}

hipError_t hipMalloc(void** pointer, size_t bytes) {
  return on_device(__func__, [&](SimulatedGpu& gpu) { *pointer = gpu.memory().allocate(bytes); });
}

hipError_t hipFree(void* pointer) {
  return on_device(__func__, [&](SimulatedGpu& gpu) { gpu.memory().free(pointer); });
}

hipError_t hipHostMalloc(void** pointer, size_t bytes, unsigned flags) {
  return on_device(__func__, [&](SimulatedGpu& gpu) {
    require(flags == hipHostMallocDefault, Reason::invalid_value, "flags are not simulated");
    *pointer = gpu.pinned().allocate(bytes);
  });
}

hipError_t hipHostFree(void* pointer) {
  return on_device(__func__, [&](SimulatedGpu& gpu) { gpu.pinned().free(pointer); });
}

hipError_t hipPointerGetAttribute(void* value, hipPointer_attribute which, hipDeviceptr_t pointer) {
  return on_device(__func__, [&](SimulatedGpu&) {
    require(which == HIP_POINTER_ATTRIBUTE_DEVICE_ORDINAL, Reason::invalid_value,
            "the attribute is not simulated");
    for (int ordinal = 0; ordinal < kDeviceCount; ++ordinal) {
      if (kDevices[ordinal].memory().find(pointer, 0) == nullptr) continue;
      *static_cast<int*>(value) = ordinal;
      return;
    }
    throw Refusal{Reason::invalid_value, {}};
  });
}

hipError_t hipModuleLoadData(hipModule_t* module, const void* image) {
  return on_device(__func__, [&](SimulatedGpu& gpu) {
    *module = hipModule_t(gpu.load_module(image, HIP_VERSION_MAJOR));
  });
}

hipError_t hipModuleUnload(hipModule_t module) {
  return on_device(__func__, [&](SimulatedGpu& gpu) { gpu.unload_module(module); });
}

hipError_t hipModuleGetFunction(hipFunction_t* function, hipModule_t module, const char* name) {
  return on_device(__func__, [&](SimulatedGpu& gpu) {
    *function = hipFunction_t(gpu.find_function(module, name));
  });
}

hipError_t hipFuncGetAttribute(int* value, hipFunction_attribute which, hipFunction_t function) {
  return on_device(__func__, [&](SimulatedGpu& gpu) {
    require(which == HIP_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK, Reason::invalid_value,
            "the attribute is not simulated");
    *value = gpu.max_group_size(function);
  });
}

hipError_t hipStreamCreateWithFlags(hipStream_t* stream, unsigned flags) {
  return on_device(__func__, [&](SimulatedGpu& gpu) {
    require(flags <= hipStreamNonBlocking, Reason::invalid_value, "unknown flags");
    *stream = hipStream_t(gpu.create_stream());
  });
}

hipError_t hipStreamDestroy(hipStream_t stream) {
  return on_device(__func__, [&](SimulatedGpu& gpu) { gpu.destroy_stream(stream); });
}

hipError_t hipStreamSynchronize(hipStream_t stream) {
  return on_device(__func__, [&](SimulatedGpu& gpu) { gpu.wait_for_stream(stream); });
}

hipError_t hipStreamWaitEvent(hipStream_t stream, hipEvent_t event, unsigned flags) {
  return on_device(__func__,
                   [&](SimulatedGpu& gpu) { gpu.stream_after_event(stream, event, flags); });
}

hipError_t hipMemcpyHtoDAsync(hipDeviceptr_t to, void* from, size_t bytes, hipStream_t stream) {
  return on_device(__func__, [&](SimulatedGpu& gpu) { gpu.upload(to, from, bytes, stream); });
}

hipError_t hipMemcpyDtoHAsync(void* to, hipDeviceptr_t from, size_t bytes, hipStream_t stream) {
  return on_device(__func__, [&](SimulatedGpu& gpu) { gpu.download(to, from, bytes, stream); });
}

hipError_t hipMemcpyDtoDAsync(hipDeviceptr_t to, hipDeviceptr_t from, size_t bytes,
                              hipStream_t stream) {
  return on_device(__func__, [&](SimulatedGpu& gpu) { gpu.copy(to, from, bytes, stream); });
}

hipError_t hipMemsetD32Async(hipDeviceptr_t to, int value, size_t count, hipStream_t stream) {
  return on_device(__func__, [&](SimulatedGpu& gpu) { gpu.fill32(to, value, count, stream); });
}

hipError_t hipModuleLaunchKernel(hipFunction_t function, unsigned gx, unsigned gy, unsigned gz,
                                 unsigned bx, unsigned by, unsigned bz, unsigned local_bytes,
                                 hipStream_t stream, void** parameters, void** extra) {
  return on_device(__func__, [&](SimulatedGpu& gpu) {
    require(std::uint64_t{gx} * bx <= UINT32_MAX, Reason::invalid_value, "2^32 work items or more");
    gpu.launch(
        function, {{gx, gy, gz}, {bx, by, bz}, local_bytes}, stream, parameters, extra,
        {HIP_LAUNCH_PARAM_BUFFER_POINTER, HIP_LAUNCH_PARAM_BUFFER_SIZE, HIP_LAUNCH_PARAM_END});
  });
}

hipError_t hipEventCreateWithFlags(hipEvent_t* event, unsigned flags) {
  return on_device(__func__, [&](SimulatedGpu& gpu) {
    require(flags <= (hipEventBlockingSync | hipEventDisableTiming), Reason::invalid_value,
            "unknown flags");
    *event = hipEvent_t(gpu.create_event((flags & hipEventDisableTiming) == 0));
  });
}

hipError_t hipEventDestroy(hipEvent_t event) {
  return on_device(__func__, [&](SimulatedGpu& gpu) { gpu.destroy_event(event); });
}

hipError_t hipEventRecord(hipEvent_t event, hipStream_t stream) {
  return on_device(__func__, [&](SimulatedGpu& gpu) { gpu.record_event(event, stream); });
}

hipError_t hipEventSynchronize(hipEvent_t event) {
  return on_device(__func__, [&](SimulatedGpu& gpu) { gpu.wait_for_event(event); });
}

hipError_t hipEventElapsedTime(float* milliseconds, hipEvent_t start, hipEvent_t end) {
  return on_device(__func__,
                   [&](SimulatedGpu& gpu) { *milliseconds = gpu.elapsed_time(start, end); });
}
