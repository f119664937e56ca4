// Stands in for libcuda. The header's macros rename these functions, so only the versioned symbols
// exist, such as cuMemAlloc_v2. None of them is newer than CUDA 12.0.
#include <cuda.h>

#include <cstdio>
#include <cstdlib>
#include <vector>

#include "tests/gpu/stand_in/drivers/statuses.hpp"
#include "tests/gpu/stand_in/simulated_gpu.hpp"

using namespace keyfold::gpu::stand_in;

namespace {

constexpr NamedStatus<CUresult> kStatuses[] = {
    STAND_IN_STATUS(none, CUDA_SUCCESS),
    STAND_IN_STATUS(not_initialized, CUDA_ERROR_NOT_INITIALIZED),
    STAND_IN_STATUS(invalid_value, CUDA_ERROR_INVALID_VALUE),
    STAND_IN_STATUS(invalid_device, CUDA_ERROR_INVALID_DEVICE),
    STAND_IN_STATUS(invalid_context, CUDA_ERROR_INVALID_CONTEXT),
    STAND_IN_STATUS(invalid_handle, CUDA_ERROR_INVALID_HANDLE),
    STAND_IN_STATUS(invalid_image, CUDA_ERROR_NO_BINARY_FOR_GPU),
    STAND_IN_STATUS(not_found, CUDA_ERROR_NOT_FOUND),
    STAND_IN_STATUS(not_ready, CUDA_ERROR_NOT_READY),
    STAND_IN_STATUS(out_of_memory, CUDA_ERROR_OUT_OF_MEMORY),
    STAND_IN_STATUS(launch_failed, CUDA_ERROR_LAUNCH_FAILED),
    STAND_IN_STATUS(illegal_address, CUDA_ERROR_ILLEGAL_ADDRESS),
};

/// A device with its primary context, whose handle is this struct's address.
struct Card {
  int capability;
  SimulatedGpu gpu;
  int retained = 0;
  bool has_faulted = false;
};

constexpr int kCardCount = 2;
/// Not the ordinals, which a caller must not take for handles.
constexpr CUdevice kFirstDevice = 100;

int setting(const char* variable, int otherwise) {
  const char* value = std::getenv(variable);
  return value != nullptr ? std::atoi(value) : otherwise;
}

const int kVersion = setting("STAND_IN_CUDA_VERSION", CUDA_VERSION);
const int kCapability = setting("STAND_IN_CUDA_CAPABILITY", 75);

Card* const kCards = new Card[kCardCount]{
    {kCapability, {"sm_" + std::to_string(kCapability), 1024}}, {990, {"sm_990", 256}}};
bool is_initialized = false;
thread_local std::vector<Card*> context_stack;

Card& card_of(CUdevice device) {
  require(device >= kFirstDevice && device < kFirstDevice + kCardCount, Reason::invalid_device,
          "no such device");
  return kCards[device - kFirstDevice];
}

CUresult after_init(const char* function, const auto& body) {
  return status_for(kStatuses, attempt(function, [&] {
                      require(is_initialized, Reason::not_initialized, "cuInit comes first");
                      body();
                    }));
}

CUresult in_context(const char* function, const auto& body) {
  return after_init(function, [&] {
    require(!context_stack.empty() && context_stack.back()->retained != 0, Reason::invalid_context,
            "no live context is current on this thread");
    if (context_stack.back()->has_faulted) throw Refusal{Reason::illegal_address, {}};
    body(context_stack.back()->gpu);
  });
}

void* address(CUdeviceptr pointer) { return reinterpret_cast<void*>(pointer); }

}  // namespace

CUresult cuGetErrorName(CUresult status, const char** name) {
  *name = name_of(kStatuses, status);
  return *name != nullptr ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE;
}

CUresult cuGetErrorString(CUresult, const char** text) {
  *text = kStatusText;
  return CUDA_SUCCESS;
}

CUresult cuDriverGetVersion(int* version) {
  *version = kVersion;
  return CUDA_SUCCESS;
}

CUresult cuInit(unsigned flags) {
  return status_for(kStatuses, attempt(__func__, [&] {
                      require(flags == 0, Reason::invalid_value, "flags must be 0");
                      is_initialized = true;
                    }));
}

CUresult cuDeviceGetCount(int* count) {
  return after_init(__func__, [&] { *count = kCardCount; });
}

CUresult cuDeviceGet(CUdevice* device, int ordinal) {
  return after_init(__func__, [&] { card_of(*device = kFirstDevice + ordinal); });
}

CUresult cuDeviceGetName(char* name, int size, CUdevice device) {
  return after_init(__func__, [&] {
    std::snprintf(name, size, "Stand-in %s", card_of(device).gpu.target().c_str());
  });
}

CUresult cuDeviceTotalMem(size_t* bytes, CUdevice device) {
  return after_init(__func__, [&] {
    card_of(device);
    *bytes = SimulatedGpu::kMemory;
  });
}

CUresult cuDeviceGetAttribute(int* value, CUdevice_attribute which, CUdevice device) {
  return after_init(__func__, [&] {
    const std::map<CUdevice_attribute, int> values = {
        {CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, card_of(device).capability / 10},
        {CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR, card_of(device).capability % 10},
        {CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT, SimulatedGpu::kComputeUnits},
        {CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_BLOCK, card_of(device).gpu.max_group_size()},
        {CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK, 48 << 10}};
    require(values.contains(which), Reason::invalid_value, "the attribute is not simulated");
    *value = values.at(which);
  });
}

CUresult cuDevicePrimaryCtxRetain(CUcontext* context, CUdevice device) {
  return after_init(__func__, [&] {
    Card& card = card_of(device);
    fail_if_wanted(Call::creation, Reason::out_of_memory);
    ++card.retained;
    count_handles("context", 1);
    *context = reinterpret_cast<CUcontext>(&card);
  });
}

CUresult cuDevicePrimaryCtxRelease(CUdevice device) {
  return after_init(__func__, [&] {
    Card& card = card_of(device);
    require(card.retained != 0, Reason::invalid_context, "the context is not retained");
    count_handles("context", -1);
    require(--card.retained != 0 || card.gpu.holds_nothing(), Reason::invalid_context,
            "the context went before its objects");
  });
}

CUresult cuCtxPushCurrent(CUcontext context) {
  return after_init(__func__, [&] {
    auto* card = reinterpret_cast<Card*>(context);
    require(card >= kCards && card < kCards + kCardCount && card->retained != 0,
            Reason::invalid_context, "not a live context");
    context_stack.push_back(card);
  });
}

CUresult cuCtxPopCurrent(CUcontext* context) {
  return after_init(__func__, [&] {
    require(!context_stack.empty(), Reason::invalid_context, "no context is current");
    if (context != nullptr) *context = reinterpret_cast<CUcontext>(context_stack.back());
    context_stack.pop_back();
  });
}

CUresult cuMemGetInfo(size_t* free, size_t* total) {
  return in_context(__func__, [&](SimulatedGpu& gpu) {
    *free = gpu.memory().room();
    *total = SimulatedGpu::kMemory;
  });
}

CUresult cuMemAlloc(CUdeviceptr* pointer, size_t bytes) {
  return in_context(__func__, [&](SimulatedGpu& gpu) {
    *pointer = reinterpret_cast<CUdeviceptr>(gpu.memory().allocate(bytes));
  });
}

CUresult cuMemFree(CUdeviceptr pointer) {
  return in_context(__func__, [&](SimulatedGpu& gpu) { gpu.memory().free(address(pointer)); });
}

CUresult cuMemHostAlloc(void** pointer, size_t bytes, unsigned flags) {
  return in_context(__func__, [&](SimulatedGpu& gpu) {
    require(flags == 0, Reason::invalid_value, "flags are not simulated");
    *pointer = gpu.pinned().allocate(bytes);
  });
}

CUresult cuMemFreeHost(void* pointer) {
  return in_context(__func__, [&](SimulatedGpu& gpu) { gpu.pinned().free(pointer); });
}

CUresult cuPointerGetAttribute(void* value, CUpointer_attribute which, CUdeviceptr pointer) {
  return after_init(__func__, [&] {
    for (int ordinal = 0; ordinal < kCardCount; ++ordinal) {
      std::shared_ptr<Block> block = kCards[ordinal].gpu.memory().find(address(pointer), 0);
      if (block == nullptr) block = kCards[ordinal].gpu.pinned().find(address(pointer), 0);
      if (block == nullptr) continue;
      if (which == CU_POINTER_ATTRIBUTE_DEVICE_POINTER) {
        *static_cast<CUdeviceptr*>(value) = pointer;
      } else if (which == CU_POINTER_ATTRIBUTE_DEVICE_ORDINAL) {
        *static_cast<int*>(value) = ordinal;
      } else if (which == CU_POINTER_ATTRIBUTE_RANGE_SIZE) {
        *static_cast<size_t*>(value) = block->size();
      } else {
        require(which == CU_POINTER_ATTRIBUTE_RANGE_START_ADDR, Reason::invalid_value,
                "the attribute is not simulated");
        *static_cast<CUdeviceptr*>(value) = reinterpret_cast<CUdeviceptr>(block->data());
      }
      return;
    }
    throw Refusal{Reason::invalid_value, {}};
  });
}

CUresult cuModuleLoadData(CUmodule* module, const void* image) {
  return in_context(__func__, [&](SimulatedGpu& gpu) {
    *module = CUmodule(gpu.load_module(image, kVersion / 1000));
  });
}

CUresult cuModuleUnload(CUmodule module) {
  return in_context(__func__, [&](SimulatedGpu& gpu) { gpu.unload_module(module); });
}

CUresult cuModuleGetFunction(CUfunction* function, CUmodule module, const char* name) {
  return in_context(__func__, [&](SimulatedGpu& gpu) {
    *function = CUfunction(gpu.find_function(module, name));
  });
}

CUresult cuFuncGetAttribute(int* value, CUfunction_attribute which, CUfunction function) {
  return in_context(__func__, [&](SimulatedGpu& gpu) {
    require(which == CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK, Reason::invalid_value,
            "the attribute is not simulated");
    *value = gpu.max_group_size(function);
  });
}

CUresult cuStreamCreate(CUstream* stream, unsigned flags) {
  return in_context(__func__, [&](SimulatedGpu& gpu) {
    require(flags <= CU_STREAM_NON_BLOCKING, Reason::invalid_value, "unknown flags");
    *stream = CUstream(gpu.create_stream());
  });
}

CUresult cuStreamDestroy(CUstream stream) {
  return in_context(__func__, [&](SimulatedGpu& gpu) { gpu.destroy_stream(stream); });
}

CUresult cuStreamSynchronize(CUstream stream) {
  return in_context(__func__, [&](SimulatedGpu& gpu) { gpu.wait_for_stream(stream); });
}

CUresult cuStreamWaitEvent(CUstream stream, CUevent event, unsigned flags) {
  return in_context(__func__,
                    [&](SimulatedGpu& gpu) { gpu.stream_after_event(stream, event, flags); });
}

CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void* from, size_t bytes, CUstream stream) {
  return in_context(__func__,
                    [&](SimulatedGpu& gpu) { gpu.upload(address(to), from, bytes, stream); });
}

CUresult cuMemcpyDtoHAsync(void* to, CUdeviceptr from, size_t bytes, CUstream stream) {
  return in_context(__func__,
                    [&](SimulatedGpu& gpu) { gpu.download(to, address(from), bytes, stream); });
}

CUresult cuMemcpyDtoDAsync(CUdeviceptr to, CUdeviceptr from, size_t bytes, CUstream stream) {
  return in_context(
      __func__, [&](SimulatedGpu& gpu) { gpu.copy(address(to), address(from), bytes, stream); });
}

CUresult cuMemsetD32Async(CUdeviceptr to, unsigned value, size_t count, CUstream stream) {
  return in_context(__func__,
                    [&](SimulatedGpu& gpu) { gpu.fill32(address(to), value, count, stream); });
}

CUresult cuLaunchKernel(CUfunction function, unsigned gx, unsigned gy, unsigned gz, unsigned bx,
                        unsigned by, unsigned bz, unsigned local_bytes, CUstream stream,
                        void** parameters, void** extra) {
  return in_context(__func__, [&](SimulatedGpu& gpu) {
    gpu.launch(function, {{gx, gy, gz}, {bx, by, bz}, local_bytes}, stream, parameters, extra,
               {CU_LAUNCH_PARAM_BUFFER_POINTER, CU_LAUNCH_PARAM_BUFFER_SIZE, CU_LAUNCH_PARAM_END});
    context_stack.back()->has_faulted = has_fault("sticky");
  });
}

CUresult cuEventCreate(CUevent* event, unsigned flags) {
  return in_context(__func__, [&](SimulatedGpu& gpu) {
    require(flags <= (CU_EVENT_BLOCKING_SYNC | CU_EVENT_DISABLE_TIMING), Reason::invalid_value,
            "unknown flags");
    *event = CUevent(gpu.create_event((flags & CU_EVENT_DISABLE_TIMING) == 0));
  });
}

CUresult cuEventDestroy(CUevent event) {
  return in_context(__func__, [&](SimulatedGpu& gpu) { gpu.destroy_event(event); });
}

CUresult cuEventRecord(CUevent event, CUstream stream) {
  return in_context(__func__, [&](SimulatedGpu& gpu) { gpu.record_event(event, stream); });
}

CUresult cuEventSynchronize(CUevent event) {
  return in_context(__func__, [&](SimulatedGpu& gpu) { gpu.wait_for_event(event); });
}

#undef cuEventElapsedTime  // Its second version came with CUDA 12.8.
extern "C" CUresult cuEventElapsedTime(float* milliseconds, CUevent start, CUevent end) {
  return in_context(__func__,
                    [&](SimulatedGpu& gpu) { *milliseconds = gpu.elapsed_time(start, end); });
}
