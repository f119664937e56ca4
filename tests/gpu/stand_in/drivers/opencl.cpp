// Stands in for the OpenCL loader. It passes each call on to the real one, counts handles, and
// fails the calls that a test asks it to.
#include <CL/cl.h>
#include <dlfcn.h>

#include <map>
#include <mutex>
#include <tuple>

#include "tests/gpu/stand_in/ledger.hpp"

using namespace keyfold::gpu::stand_in;

namespace {

void* real_function(const char* name) {
  static void* const kLoader = dlopen(STAND_IN_REAL_OPENCL, RTLD_NOW | RTLD_LOCAL);
  return dlsym(kLoader, name);
}

class LiveHandles {
 public:
  void add(const void* handle, const char* kind) {
    const std::lock_guard lock(mutex_);
    kinds_.emplace(handle, kind);
    count_handles(kind, 1);
  }

  bool remove(const void* handle) {
    const std::lock_guard lock(mutex_);
    const auto node = kinds_.extract(handle);
    if (node.empty()) record_violation("OpenCL: a release of something that is not live");
    if (!node.empty()) count_handles(node.mapped(), -1);
    return !node.empty();
  }

 private:
  std::mutex mutex_;
  /// A mapping may have the address of a handle.
  std::multimap<const void*, const char*> kinds_;
};

LiveHandles* const kLive = new LiveHandles;

auto last_of(auto... args) { return std::get<sizeof...(args) - 1>(std::tuple(args...)); }

// The ways to pass a call on. Each takes the real function and the arguments.

auto unchanged() {
  return [](auto real, auto... args) { return real(args...); };
}

/// For a function that returns an object, and its status in the last parameter.
auto creating(const char* kind, Call call, cl_int failure) {
  return [=](auto real, auto... args) -> decltype(real(args...)) {
    if (is_to_fail(call)) {
      *last_of(args...) = failure;
      return nullptr;
    }
    const auto object = real(args...);
    if (object != nullptr) kLive->add(object, kind);
    return object;
  };
}

auto retaining(const char* kind) {
  return [=](auto real, auto object) {
    kLive->add(object, kind);
    return real(object);
  };
}

template <std::size_t kIndex = 0>
auto releasing() {
  return [](auto real, auto... args) {
    return kLive->remove(std::get<kIndex>(std::tuple(args...))) ? real(args...) : CL_INVALID_VALUE;
  };
}

/// For a command, whose last parameter may ask for an event.
auto enqueuing(Call call) {
  return [=](auto real, auto... args) {
    cl_event* event = last_of(args...);
    if (is_to_fail(event != nullptr ? Call::creation : call)) return CL_OUT_OF_RESOURCES;
    const cl_int status = real(args...);
    if (status == CL_SUCCESS && event != nullptr) kLive->add(*event, "marker");
    return status;
  };
}

auto reading() {
  return [](auto real, auto... args) {
    count_bytes_read(std::get<4>(std::tuple(args...)));
    return enqueuing(Call::copy)(real, args...);
  };
}

auto failing_as(Call call) {
  return [=](auto real, auto... args) {
    return is_to_fail(call) ? CL_OUT_OF_HOST_MEMORY : real(args...);
  };
}

auto waiting() {
  return [](auto real, auto... args) {
    const cl_int status = real(args...);
    return is_to_fail(Call::wait) ? CL_OUT_OF_RESOURCES : status;
  };
}

}  // namespace

// Defines a function without repeating its parameters: the dynamic linker asks the resolver for the
// code, and the header's type picks the lambda's parameters.
// NOLINTBEGIN(bugprone-macro-parentheses): `name` is being declared.
#define STAND_IN(name, way)                                                              \
  extern "C" {                                                                           \
  [[gnu::visibility("hidden")]] decltype(name)* resolve_##name() {                       \
    return [](auto... args) {                                                            \
      static const auto kReal = reinterpret_cast<decltype(name)*>(real_function(#name)); \
      return (way)(kReal, args...);                                                      \
    };                                                                                   \
  }                                                                                      \
  [[gnu::ifunc("resolve_" #name)]] decltype(name) name;                                  \
  }

// NOLINTEND(bugprone-macro-parentheses)

STAND_IN(clGetPlatformIDs, failing_as(Call::listing))
STAND_IN(clGetPlatformInfo, unchanged())
STAND_IN(clGetDeviceIDs, unchanged())
STAND_IN(clGetDeviceInfo, unchanged())
STAND_IN(clCreateContext, creating("context", Call::creation, CL_OUT_OF_HOST_MEMORY))
STAND_IN(clGetContextInfo, unchanged())
STAND_IN(clRetainContext, retaining("context"))
STAND_IN(clReleaseContext, releasing())

STAND_IN(clCreateBuffer, creating("memory", Call::allocation, CL_MEM_OBJECT_ALLOCATION_FAILURE))
// This is where a driver that allocates late finds that the device is full.
STAND_IN(clEnqueueMigrateMemObjects, enqueuing(Call::allocation))
STAND_IN(clGetMemObjectInfo, unchanged())
STAND_IN(clRetainMemObject, retaining("memory"))
STAND_IN(clReleaseMemObject, releasing())
STAND_IN(clEnqueueMapBuffer, creating("pinned", Call::allocation, CL_MAP_FAILURE))
STAND_IN(clEnqueueUnmapMemObject, releasing<2>())

STAND_IN(clCreateProgramWithSource, creating("program", Call::creation, CL_OUT_OF_HOST_MEMORY))
STAND_IN(clCreateProgramWithBinary, creating("program", Call::creation, CL_OUT_OF_HOST_MEMORY))
STAND_IN(clBuildProgram, failing_as(Call::build))
STAND_IN(clGetProgramBuildInfo, unchanged())
STAND_IN(clGetProgramInfo, unchanged())
STAND_IN(clReleaseProgram, releasing())
STAND_IN(clCreateKernel, creating("kernel", Call::creation, CL_OUT_OF_HOST_MEMORY))
STAND_IN(clGetKernelWorkGroupInfo, unchanged())
STAND_IN(clSetKernelArg, unchanged())
STAND_IN(clReleaseKernel, releasing())

STAND_IN(clCreateCommandQueue, creating("queue", Call::creation, CL_OUT_OF_HOST_MEMORY))
STAND_IN(clEnqueueWriteBuffer, enqueuing(Call::copy))
STAND_IN(clEnqueueReadBuffer, reading())
STAND_IN(clEnqueueCopyBuffer, enqueuing(Call::copy))
STAND_IN(clEnqueueFillBuffer, enqueuing(Call::copy))
STAND_IN(clEnqueueNDRangeKernel, enqueuing(Call::launch))
STAND_IN(clEnqueueBarrierWithWaitList, unchanged())
STAND_IN(clFlush, unchanged())
STAND_IN(clFinish, waiting())
STAND_IN(clReleaseCommandQueue, releasing())

STAND_IN(clCreateUserEvent, creating("marker", Call::creation, CL_OUT_OF_HOST_MEMORY))
STAND_IN(clSetUserEventStatus, unchanged())
STAND_IN(clWaitForEvents, waiting())
STAND_IN(clGetEventInfo, unchanged())
STAND_IN(clGetEventProfilingInfo, unchanged())
STAND_IN(clReleaseEvent, releasing())
