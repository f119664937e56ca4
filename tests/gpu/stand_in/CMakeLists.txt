# Tests link keyfold_stand_in and include "tests/gpu/stand_in/stand_in.hpp".

set(CMAKE_CXX_VISIBILITY_PRESET default)
# Sanitizers cannot follow work items from stack to stack, and a real driver has none either.
add_compile_options(-O1 -fno-sanitize=all)

set(driver_folder "${CMAKE_CURRENT_BINARY_DIR}/lib")

add_library(keyfold_simulation SHARED
  host/compiler.cpp
  host/image.cpp
  host/module.cpp
  host/work_group.cpp
  ledger.cpp
  memory.cpp
  simulated_gpu.cpp
  stream.cpp)
keyfold_embed(keyfold_simulation prelude.hpp host/kernel_abi.hpp host/builtins.cuh)
target_compile_definitions(keyfold_simulation PRIVATE STAND_IN_COMPILER="${CMAKE_CXX_COMPILER}")
target_compile_features(keyfold_simulation PUBLIC cxx_std_20)
target_include_directories(keyfold_simulation PUBLIC "${PROJECT_SOURCE_DIR}")
target_link_libraries(keyfold_simulation PRIVATE fmt::fmt Threads::Threads ${CMAKE_DL_LIBS})

add_library(keyfold_stand_in STATIC install.cpp)
target_link_libraries(keyfold_stand_in PUBLIC keyfold_simulation PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(keyfold_stand_in PROPERTIES DRIVER_FOLDER "${driver_folder}")

# Builds lib<name>.so.<version> against a runtime's headers.
function(keyfold_add_stand_in runtime name version)
  set(target keyfold_stand_in_${name})
  add_library(${target} SHARED ${ARGN})
  target_link_libraries(${target} PRIVATE keyfold_simulation keyfold_${runtime}_sdk ${CMAKE_DL_LIBS})
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME ${name} SOVERSION ${version} LIBRARY_OUTPUT_DIRECTORY "${driver_folder}")
  add_dependencies(keyfold_stand_in ${target})
  string(APPEND libraries "\"lib${name}.so.${version}\",")
  set(libraries "${libraries}" PARENT_SCOPE)
  if(NOT runtimes MATCHES "${runtime}")
    set(runtimes "${runtimes}\"${runtime}\"," PARENT_SCOPE)
  endif()
endfunction()

function(keyfold_read_number result header macro)
  file(STRINGS "${header}" line REGEX "^#define ${macro} ")
  string(REGEX MATCH "[0-9]+$" number "${line}")
  set(${result} ${number} PARENT_SCOPE)
endfunction()

set(libraries "")
set(runtimes "")
# Each is compiled by itself, so that clang-tidy finds the settings beside it.
file(GLOB drivers drivers/*.cpp)
set_source_files_properties(${drivers} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

find_library(KEYFOLD_OPENCL_LOADER NAMES libOpenCL.so.1)
mark_as_advanced(KEYFOLD_OPENCL_LOADER)
if(TARGET keyfold_opencl_sdk AND KEYFOLD_OPENCL_LOADER)
  keyfold_add_stand_in(opencl OpenCL 1 drivers/opencl.cpp)
  target_compile_definitions(keyfold_stand_in_OpenCL PRIVATE
    STAND_IN_REAL_OPENCL="${KEYFOLD_OPENCL_LOADER}")
endif()
if(TARGET keyfold_cuda_sdk)
  keyfold_read_number(cuda_version "${KEYFOLD_CUDA_H_DIR}/cuda.h" CUDA_VERSION)
  math(EXPR cuda_major "${cuda_version} / 1000")
  keyfold_add_stand_in(cuda cuda 1 drivers/cuda.cpp)
  keyfold_add_stand_in(cuda nvrtc ${cuda_major} drivers/nvrtc.cpp)
endif()
if(TARGET keyfold_hip_sdk)
  keyfold_read_number(hip_major "${KEYFOLD_HIP_HIPRTC_H_DIR}/hip/hip_version.h" HIP_VERSION_MAJOR)
  if(hip_major LESS 6)
    keyfold_add_stand_in(hip amdhip64 ${hip_major} drivers/hip.cpp drivers/hiprtc.cpp)
  else()
    keyfold_add_stand_in(hip amdhip64 ${hip_major} drivers/hip.cpp)
    keyfold_add_stand_in(hip hiprtc ${hip_major} drivers/hiprtc.cpp)
  endif()
endif()
target_compile_definitions(keyfold_stand_in PRIVATE
  STAND_IN_FOLDER="${driver_folder}" "STAND_IN_LIBRARIES=${libraries}" "STAND_IN_RUNTIMES=${runtimes}")
