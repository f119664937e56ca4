add_subdirectory(runtime)

add_library(keyfold_gpu STATIC
  block.cpp
  block_importer.cpp
  block_layout.cpp
  configuration.cpp
  device_batch.cpp
  device_plan.cpp
  device_table.cpp
  executor.cpp
  faster_devices.cpp
  gpu_backend.cpp
  kernel_set.cpp
  online_tuner.cpp
  pass_runner.cpp
  rig.cpp
  state_decoder.cpp
  timed_queue.cpp
  tuning_key.cpp)
keyfold_embed(keyfold_gpu kernels.hpp kernels/protocol.h kernels/columns.cl kernels/keys.cl
              kernels/table.cl kernels/terms.cl kernels/strategies.cl kernels/prepare.cl
              kernels/import.cl)
keyfold_compile_together(keyfold_gpu block.cpp)
keyfold_expose_folder(keyfold_gpu PUBLIC)
target_link_libraries(keyfold_gpu PUBLIC keyfold_autotune keyfold_core keyfold_gpu_runtime)
