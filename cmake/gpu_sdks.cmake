# Finds the GPU vendors' headers. Nothing of theirs is linked: drivers are opened at run time.
# For each SDK that is found and wanted, the interface target keyfold_<runtime>_sdk exists and
# defines KEYFOLD_HAS_<RUNTIME>.

include(CheckCXXSourceCompiles)

function(keyfold_find_gpu_sdk name)
  cmake_parse_arguments(PARSE_ARGV 1 sdk "" "PACKAGE" "HEADERS;PATHS;SUFFIXES;DEFINITIONS")
  string(TOUPPER "${name}" upper)
  string(TOLOWER "${name}" lower)
  option(KEYFOLD_WITH_${upper} "Build the ${name} runtime if its headers are found" ON)
  if(NOT KEYFOLD_WITH_${upper})
    message(STATUS "keyfold: no ${name} runtime: KEYFOLD_WITH_${upper} is off")
    return()
  endif()

  set(folders "")
  foreach(header IN LISTS sdk_HEADERS)
    string(MAKE_C_IDENTIFIER "KEYFOLD_${header}_DIR" folder)
    string(TOUPPER "${folder}" folder)
    find_path(${folder} "${header}" HINTS ${sdk_PATHS} PATH_SUFFIXES include ${sdk_SUFFIXES})
    mark_as_advanced(${folder})
    if(NOT ${folder})
      message(STATUS "keyfold: no ${name} runtime: ${header} was not found (${sdk_PACKAGE})")
      return()
    endif()
    list(APPEND folders "${${folder}}")
  endforeach()

  # A compiler with a sysroot of its own, such as conda's, does not see the system's headers.
  set(CMAKE_REQUIRED_INCLUDES ${folders})
  list(GET sdk_HEADERS 0 header)
  string(MAKE_C_IDENTIFIER "KEYFOLD_SEES_${header}_IN_${folders}" is_seen)
  check_cxx_source_compiles(
    "#if !__has_include(<${header}>)\n#error\n#endif\nint main() {}" ${is_seen})
  if(NOT ${is_seen})
    message(STATUS "keyfold: no ${name} runtime: the compiler cannot include ${header}")
    return()
  endif()

  add_library(keyfold_${lower}_sdk INTERFACE)
  target_include_directories(keyfold_${lower}_sdk SYSTEM INTERFACE ${folders})
  target_compile_definitions(keyfold_${lower}_sdk INTERFACE KEYFOLD_HAS_${upper} ${sdk_DEFINITIONS})
endfunction()

keyfold_find_gpu_sdk(OpenCL
  PACKAGE "Debian: opencl-c-headers"
  HEADERS CL/cl.h
  DEFINITIONS CL_TARGET_OPENCL_VERSION=120)
keyfold_find_gpu_sdk(CUDA
  PACKAGE "the CUDA Toolkit, or PyPI's nvidia-cuda-runtime and nvidia-cuda-nvrtc"
  HEADERS cuda.h nvrtc.h
  # Where PyPI's packages put them, below a site-packages that is in CMAKE_PREFIX_PATH.
  SUFFIXES nvidia/cu13/include
  PATHS ${CUDAToolkit_ROOT} ENV CUDAToolkit_ROOT ENV CUDA_PATH ENV CUDA_HOME /usr/local/cuda)
keyfold_find_gpu_sdk(HIP
  PACKAGE "Debian: libamdhip64-dev"
  HEADERS hip/hip_runtime_api.h hip/hiprtc.h
  PATHS ENV ROCM_PATH /opt/rocm
  # The second hides overloads, which would leave hipMalloc without one type.
  DEFINITIONS __HIP_PLATFORM_AMD__ __HIP_DISABLE_CPP_FUNCTIONS__)
