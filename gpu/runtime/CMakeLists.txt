add_library(keyfold_gpu_runtime STATIC
  binary_cache.cpp
  compiler.cpp
  device.cpp
  dialect.cpp
  llvm_clash.cpp
  program_cache.cpp
  search_path.cpp
  registry.cpp
  shared_library.cpp)
keyfold_compile_together(keyfold_gpu_runtime)
keyfold_embed(keyfold_gpu_runtime dialect_text.hpp ../kernels/dialect.h)
target_link_libraries(keyfold_gpu_runtime
  PUBLIC keyfold_core
  PRIVATE keyfold_autotune ${CMAKE_DL_LIBS})

# Exposes this folder, and not the executor above it, as "gpu/runtime/name.hpp".
set(exposed "${CMAKE_CURRENT_BINARY_DIR}/exposed")
file(MAKE_DIRECTORY "${exposed}/gpu")
file(CREATE_LINK "${CMAKE_CURRENT_SOURCE_DIR}" "${exposed}/gpu/runtime" SYMBOLIC)
target_include_directories(keyfold_gpu_runtime PUBLIC "${exposed}")

function(keyfold_add_runtime name)
  if(TARGET keyfold_${name}_sdk)
    target_sources(keyfold_gpu_runtime PRIVATE ${ARGN})
    target_link_libraries(keyfold_gpu_runtime PRIVATE keyfold_${name}_sdk)
  endif()
endfunction()

keyfold_add_runtime(opencl opencl/api.cpp opencl/caller_memory.cpp opencl/device.cpp opencl/runtime.cpp)
keyfold_add_runtime(cuda cuda/nvrtc.cpp cuda/runtime.cpp)
keyfold_add_runtime(hip hip/hiprtc.cpp hip/rocm.cpp hip/runtime.cpp)
