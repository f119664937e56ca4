// The part of OpenCL 1.2 that keyfold calls, through the ICD loader.
#pragma once

#include <CL/cl.h>

#include <memory>
#include <string>
#include <string_view>
#include <type_traits>

#include "gpu/runtime/driver.hpp"

namespace keyfold::gpu::opencl {

struct Api {
  using Status = cl_int;
  static constexpr std::string_view kName = "OpenCL";
  static std::string describe(Status status);
  /// Drivers differ in which of these they give for a full device.
  static bool is_out_of_memory(Status status) {
    return status == CL_MEM_OBJECT_ALLOCATION_FAILURE || status == CL_OUT_OF_RESOURCES ||
           status == CL_OUT_OF_HOST_MEMORY;
  }

  SharedLibrary library{"libOpenCL.so.1"};
  KEYFOLD_ENTRY_POINT(platform_ids, clGetPlatformIDs);
  KEYFOLD_ENTRY_POINT(platform_info, clGetPlatformInfo);
  KEYFOLD_ENTRY_POINT(device_ids, clGetDeviceIDs);
  KEYFOLD_ENTRY_POINT(device_info, clGetDeviceInfo);
  KEYFOLD_ENTRY_POINT(create_context, clCreateContext);
  KEYFOLD_ENTRY_POINT(context_info, clGetContextInfo);
  KEYFOLD_ENTRY_POINT(retain_context, clRetainContext);
  KEYFOLD_ENTRY_POINT(release_context, clReleaseContext);

  KEYFOLD_ENTRY_POINT(create_buffer, clCreateBuffer);
  KEYFOLD_ENTRY_POINT(buffer_info, clGetMemObjectInfo);
  KEYFOLD_ENTRY_POINT(retain_buffer, clRetainMemObject);
  KEYFOLD_ENTRY_POINT(release_buffer, clReleaseMemObject);
  KEYFOLD_ENTRY_POINT(migrate, clEnqueueMigrateMemObjects);
  KEYFOLD_ENTRY_POINT(map, clEnqueueMapBuffer);
  KEYFOLD_ENTRY_POINT(unmap, clEnqueueUnmapMemObject);

  KEYFOLD_ENTRY_POINT(program_from_source, clCreateProgramWithSource);
  KEYFOLD_ENTRY_POINT(program_from_binary, clCreateProgramWithBinary);
  KEYFOLD_ENTRY_POINT(build, clBuildProgram);
  KEYFOLD_ENTRY_POINT(build_info, clGetProgramBuildInfo);
  KEYFOLD_ENTRY_POINT(program_info, clGetProgramInfo);
  KEYFOLD_ENTRY_POINT(release_program, clReleaseProgram);
  KEYFOLD_ENTRY_POINT(create_kernel, clCreateKernel);
  KEYFOLD_ENTRY_POINT(kernel_info, clGetKernelWorkGroupInfo);
  KEYFOLD_ENTRY_POINT(set_argument, clSetKernelArg);
  KEYFOLD_ENTRY_POINT(release_kernel, clReleaseKernel);

  KEYFOLD_ENTRY_POINT(create_queue, clCreateCommandQueue);
  KEYFOLD_ENTRY_POINT(write, clEnqueueWriteBuffer);
  KEYFOLD_ENTRY_POINT(read, clEnqueueReadBuffer);
  KEYFOLD_ENTRY_POINT(copy, clEnqueueCopyBuffer);
  KEYFOLD_ENTRY_POINT(fill, clEnqueueFillBuffer);
  KEYFOLD_ENTRY_POINT(launch, clEnqueueNDRangeKernel);
  KEYFOLD_ENTRY_POINT(barrier, clEnqueueBarrierWithWaitList);
  KEYFOLD_ENTRY_POINT(flush, clFlush);
  KEYFOLD_ENTRY_POINT(finish, clFinish);
  KEYFOLD_ENTRY_POINT(release_queue, clReleaseCommandQueue);

  KEYFOLD_ENTRY_POINT(wait_for_events, clWaitForEvents);
  KEYFOLD_ENTRY_POINT(event_info, clGetEventInfo);
  KEYFOLD_ENTRY_POINT(event_time, clGetEventProfilingInfo);
  KEYFOLD_ENTRY_POINT(release_event, clReleaseEvent);
};

using Cl = Driver<Api>;

template <auto kRelease>
struct Releaser {
  void operator()(auto* object) const { Cl::release(kRelease, object); }
};

template <typename Object, auto kRelease>
using Handle = std::unique_ptr<std::remove_pointer_t<Object>, Releaser<kRelease>>;

using ContextHandle = Handle<cl_context, &Api::release_context>;
using BufferHandle = Handle<cl_mem, &Api::release_buffer>;
using ProgramHandle = Handle<cl_program, &Api::release_program>;
using KernelHandle = Handle<cl_kernel, &Api::release_kernel>;
using QueueHandle = Handle<cl_command_queue, &Api::release_queue>;
using EventHandle = Handle<cl_event, &Api::release_event>;

/// Calls a function that returns its result and puts the status in its last parameter.
template <typename Function, typename... Args>
auto create(Cl::Member<Function> member, Args... args) {
  const EntryPoint<Function>& entry = Cl::api().*member;
  cl_int status = CL_SUCCESS;
  const auto result = entry.call(args..., &status);
  Cl::check(entry.name, status);
  return result;
}

/// Asks one of the clGet...Info functions for a number.
template <typename Value, typename Function, typename... Args>
Value query(Cl::Member<Function> member, Args... args) {
  Value value{};
  Cl::call(member, args..., sizeof value, &value, nullptr);
  return value;
}

/// Asks one of the clGet...Info functions for a string.
template <typename Function, typename... Args>
std::string query_text(Cl::Member<Function> member, Args... args) {
  std::size_t size = 0;
  Cl::call(member, args..., 0, nullptr, &size);
  std::string text(size, '\0');
  if (size != 0) Cl::call(member, args..., size, text.data(), nullptr);
  text.erase(text.find_last_not_of(std::string_view(" \n\0", 3)) + 1);
  return text;
}

}  // namespace keyfold::gpu::opencl
