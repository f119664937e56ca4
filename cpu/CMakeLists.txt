set(hot_sources
  global/global_groups.cpp
  global/ticket_slots.cpp
  global/ticket_table.cpp
  global/updater.cpp
  numbering/array_table.cpp
  numbering/direct_pass.cpp
  numbering/key_numbering.cpp
  numbering/key_packer.cpp
  numbering/positions.cpp
  numbering/slot_array.cpp
  numbering/string_cache.cpp
  numbering/rounded_numbering.cpp
  numbering/string_dictionary.cpp
  numbering/string_numbering.cpp
  partitioned/adaptive_hashing.cpp
  run_finder.cpp
  value_sink.cpp)
add_library(keyfold_cpu STATIC ${hot_sources}
  choosing_sink.cpp
  coding/decoding_edges.cpp
  coding/key_coder.cpp
  coding/key_codes.cpp
  cpu_backend.cpp
  global/growth_gate.cpp
  numbering/array_groups.cpp
  numbering/array_shape.cpp
  numbering/key_packing.cpp
  numbering/narrow_integers.cpp
  shared_tables.cpp
  sink_pool.cpp
  sorted_sink.cpp
  state_sink.cpp
  vector_sink.cpp)
keyfold_compile_together(keyfold_cpu ${hot_sources})
# Highway has these include themselves.
set_source_files_properties(numbering/direct_pass.cpp numbering/positions.cpp
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
keyfold_expose_folder(keyfold_cpu PUBLIC)
target_link_libraries(keyfold_cpu PUBLIC keyfold_core PRIVATE hwy::hwy)
keyfold_align_jumps(keyfold_cpu)
keyfold_optimise_under_sanitizers(keyfold_cpu)
