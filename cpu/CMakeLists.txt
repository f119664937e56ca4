set(hot_sources
  global/global_groups.cpp
  global/ticket_slots.cpp
  global/ticket_table.cpp
  global/updater.cpp
  item_bundler.cpp
  partitioned/adaptive_hashing.cpp
  partitioned/array_table.cpp
  partitioned/direct_sum.cpp
  partitioned/numbered_keys.cpp
  partitioned/positions.cpp
  partitioned/run_finder.cpp
  partitioned/slot_array.cpp
  partitioned/string_cache.cpp
  partitioned/string_numbering.cpp)
add_library(keyfold_cpu STATIC ${hot_sources}
  cpu_backend.cpp
  global/global_backend.cpp
  global/global_site.cpp
  global/growth_gate.cpp
  listing_backend.cpp
  machine.cpp
  merge_backend.cpp
  partitioned/array_groups.cpp
  partitioned/array_shape.cpp
  partitioned/packed_keys.cpp
  partitioned/partitioned_backend.cpp
  partitioned/partitioned_sink.cpp
  vector_sink.cpp)
keyfold_compile_together(keyfold_cpu ${hot_sources})
# Highway has these include themselves.
set_source_files_properties(partitioned/direct_sum.cpp partitioned/positions.cpp
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
keyfold_expose_folder(keyfold_cpu PUBLIC)
target_link_libraries(keyfold_cpu PUBLIC keyfold_core PRIVATE hwy::hwy)
keyfold_align_jumps(keyfold_cpu)
keyfold_optimise_under_sanitizers(keyfold_cpu)
