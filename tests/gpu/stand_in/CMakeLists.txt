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
keyfold_compile_together(keyfold_simulation)
keyfold_embed(keyfold_simulation prelude.hpp host/kernel_abi.hpp host/builtins.cuh)
target_compile_definitions(keyfold_simulation PRIVATE STAND_IN_COMPILER="${CMAKE_CXX_COMPILER}")
target_compile_features(keyfold_simulation PUBLIC cxx_std_20)
target_include_directories(keyfold_simulation PUBLIC "${PROJECT_SOURCE_DIR}")
target_link_libraries(keyfold_simulation PRIVATE fmt::fmt Threads::Threads ${CMAKE_DL_LIBS})

add_library(keyfold_stand_in STATIC install.cpp)
target_link_libraries(keyfold_stand_in PUBLIC keyfold_simulation PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(keyfold_stand_in PROPERTIES DRIVER_FOLDER "${driver_folder}")

# Builds lib<name>.so.<version> against a runtime's headers, in `folder`.
function(keyfold_build_stand_in folder runtime name version)
  string(MAKE_C_IDENTIFIER "keyfold_stand_in_${folder}_${name}_${version}" target)
  add_library(${target} SHARED ${ARGN})
  target_link_libraries(${target} PRIVATE keyfold_simulation keyfold_${runtime}_sdk ${CMAKE_DL_LIBS})
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME ${name} SUFFIX .so.${version} LIBRARY_OUTPUT_DIRECTORY "${driver_folder}/${folder}")
  add_dependencies(keyfold_stand_in ${target})
  set(built ${target} PARENT_SCOPE)
endfunction()

# The same for one that `install` loads.
macro(keyfold_add_stand_in runtime name version)
  keyfold_build_stand_in(. ${runtime} ${name} ${version} ${ARGN})
  string(APPEND libraries "\"lib${name}.so.${version}\",")
  if(NOT runtimes MATCHES "${runtime}")
    string(APPEND runtimes "\"${runtime}\",")
  endif()
endmacro()

set(libraries "")
set(runtimes "")
# Each is compiled by itself, so that clang-tidy finds the settings beside it.
file(GLOB drivers drivers/*.cpp)
set_source_files_properties(${drivers} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

find_library(KEYFOLD_OPENCL_LOADER NAMES libOpenCL.so.1)
mark_as_advanced(KEYFOLD_OPENCL_LOADER)
if(TARGET keyfold_opencl_sdk AND KEYFOLD_OPENCL_LOADER)
  keyfold_add_stand_in(opencl OpenCL 1 drivers/opencl.cpp)
  target_compile_definitions(${built} PRIVATE STAND_IN_REAL_OPENCL="${KEYFOLD_OPENCL_LOADER}")
endif()
if(TARGET keyfold_cuda_sdk)
  keyfold_add_stand_in(cuda cuda 1 drivers/cuda.cpp)
  foreach(major 12 13)
    keyfold_add_stand_in(cuda nvrtc ${major} drivers/nvrtc.cpp)
    target_compile_definitions(${built} PRIVATE STAND_IN_MAJOR=${major})
    keyfold_build_stand_in(. cuda nvrtc-builtins ${major}.0 drivers/nvrtc_builtins.cpp)
  endforeach()
endif()
if(TARGET keyfold_hip_sdk)
  foreach(part hip hiprtc)
    add_library(keyfold_${part}_objects OBJECT drivers/${part}.cpp)
    target_link_libraries(keyfold_${part}_objects PRIVATE keyfold_simulation keyfold_hip_sdk)
    set(${part} $<TARGET_OBJECTS:keyfold_${part}_objects>)
  endforeach()
  # In HIP 5 the compiler is part of the runtime's library.
  keyfold_add_stand_in(hip amdhip64 5 ${hip} ${hiprtc})
  foreach(major 6 7)
    keyfold_build_stand_in(rocm-${major} hip amdhip64 ${major} ${hip})
    keyfold_build_stand_in(rocm-${major} hip hiprtc ${major} ${hiprtc})
  endforeach()
endif()
target_compile_definitions(keyfold_stand_in PRIVATE
  STAND_IN_FOLDER="${driver_folder}" "STAND_IN_LIBRARIES=${libraries}" "STAND_IN_RUNTIMES=${runtimes}")
