add_library(keyfold_cpu STATIC
  cpu_backend.cpp
  machine.cpp
  partitioned/adaptive_hashing.cpp
  partitioned/array_shape.cpp
  partitioned/array_table.cpp
  partitioned/partitioned_backend.cpp
  partitioned/run_finder.cpp
  partitioned/string_numbering.cpp)
keyfold_expose_folder(keyfold_cpu PUBLIC)
target_link_libraries(keyfold_cpu PUBLIC keyfold_core)
