file(GLOB builtin_functions CONFIGURE_DEPENDS functions/builtin/*.cpp)
set(hot_sources ${builtin_functions}
  arrow/column_builder.cpp
  arrow/column_reader.cpp
  arrow/column_reader_strings.cpp
  arrow/narrow_integers.cpp
  arrow/null_rule.cpp
  functions/winners.cpp
  groups/group_buffer.cpp
  groups/group_hints.cpp
  groups/group_table.cpp
  groups/slots.cpp
  groups/string_dictionary.cpp
  keys/key_encoder.cpp
  keys/key_hash.cpp
  keys/key_packer.cpp
  keys/string_cell.cpp
  lists/list_merger.cpp
  lists/quantile.cpp
  lists/regrouper.cpp
  output/key_translator.cpp
  partitions/merger.cpp
  partitions/pair_router.cpp
  partitions/partitioner.cpp
  partitions/row_codec.cpp
  simd.cpp
  states/accumulate.cpp
  states/binned_sum.cpp
  states/fused_pass.cpp
  states/unmasked_inputs.cpp
  states/value_reader.cpp
  states/wide_pass.cpp
  steps/state_codec.cpp
  word.cpp)
add_library(keyfold_core STATIC ${hot_sources}
  arrow/export.cpp
  arrow/input_batch.cpp
  arrow/input_schema.cpp
  arrow/type.cpp
  context.cpp
  fail.cpp
  functions/bound_aggregate.cpp
  functions/call.cpp
  functions/registry.cpp
  functions/user_function.cpp
  keys/key_layout.cpp
  keys/key_packing.cpp
  memory/arena.cpp
  memory/budget.cpp
  memory/buffer_manager.cpp
  memory/mapping.cpp
  output/batch_writer.cpp
  output/postponed_groups.cpp
  output/result_column.cpp
  output/result_queue.cpp
  partitions/partition.cpp
  partitions/state_store.cpp
  partitions/store_writer.cpp
  plan.cpp
  query.cpp
  spill/spill_file.cpp
  spill/spilled_runs.cpp
  states/accumulator.cpp
  states/dictionary_order.cpp
  states/state_layout.cpp
  steps/state_schema.cpp)
keyfold_compile_together(keyfold_core ${hot_sources})
# Highway has these include themselves.
set_source_files_properties(groups/slots.cpp simd.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
keyfold_expose_folder(keyfold_core PUBLIC)
target_include_directories(keyfold_core PRIVATE ${XXHASH_INCLUDE_DIR})
target_link_libraries(keyfold_core PUBLIC keyfold_headers fmt::fmt Threads::Threads PRIVATE hwy::hwy)
keyfold_align_jumps(keyfold_core)
keyfold_optimise_under_sanitizers(keyfold_core)
if(KEYFOLD_SANITIZE MATCHES "address")
  # Instrumenting each inlined copy of their loops would take minutes.
  set_source_files_properties(functions/builtin/extreme.cpp functions/builtin/sum.cpp
                              states/accumulate.cpp states/fused_pass.cpp
                              PROPERTIES COMPILE_OPTIONS -fno-inline)
endif()
