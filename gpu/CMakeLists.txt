add_subdirectory(runtime)

add_library(keyfold_gpu STATIC
  configuration.cpp
  device_resources.cpp
  executor.cpp
  gpu_backend.cpp
  kernel_set.cpp
  metered_queue.cpp
  sizes.cpp
  grouping/device_grouping.cpp
  grouping/device_plan.cpp
  grouping/device_table.cpp
  grouping/launcher.cpp
  grouping/query_shape.cpp
  grouping/row_partitioner.cpp
  grouping/state_decoder.cpp
  grouping/table_sizing.cpp
  input/block.cpp
  input/block_importer.cpp
  input/block_layout.cpp
  input/device_batch.cpp
  results/device_result.cpp
  results/finished_groups.cpp
  results/output_columns.cpp
  results/result_download.cpp
  results/result_writer.cpp
  tuning/faster_devices.cpp
  tuning/online_tuner.cpp
  tuning/rig.cpp
  tuning/tuning_key.cpp)
keyfold_embed(keyfold_gpu common_kernels.hpp kernels/protocol.h kernels/shares.cl kernels/slots.cl)
keyfold_embed(keyfold_gpu aggregate_kernels.hpp kernels/shape.cl kernels/columns.cl kernels/keys.cl
              kernels/terms.cl kernels/combine.cl kernels/prepare.cl kernels/cache.cl
              kernels/aggregate.cl kernels/partition.cl)
keyfold_embed(keyfold_gpu table_kernels.hpp kernels/table.cl kernels/results.cl kernels/import.cl)
keyfold_compile_together(keyfold_gpu input/block.cpp)
keyfold_expose_folder(keyfold_gpu PUBLIC)
target_link_libraries(keyfold_gpu PUBLIC keyfold_autotune keyfold_core keyfold_gpu_runtime)
