add_library(keyfold_core STATIC
  arrow/column_builder.cpp
  arrow/column_reader.cpp
  arrow/column_reader_strings.cpp
  arrow/export.cpp
  arrow/input_batch.cpp
  arrow/input_schema.cpp
  arrow/narrow_integers.cpp
  arrow/null_rule.cpp
  arrow/type.cpp
  context.cpp
  fail.cpp
  groups/group_buffer.cpp
  groups/group_hints.cpp
  groups/group_table.cpp
  groups/slots.cpp
  groups/string_dictionary.cpp
  keys/key_encoder.cpp
  keys/key_hash.cpp
  keys/key_layout.cpp
  keys/key_packer.cpp
  keys/key_packing.cpp
  keys/string_cell.cpp
  lists/list_merger.cpp
  lists/quantile.cpp
  lists/regrouper.cpp
  memory/arena.cpp
  memory/budget.cpp
  memory/buffer_manager.cpp
  memory/mapping.cpp
  output/batch_writer.cpp
  output/key_translator.cpp
  output/result_queue.cpp
  partitions/merger.cpp
  partitions/pair_router.cpp
  partitions/partition.cpp
  partitions/partitioner.cpp
  partitions/row_codec.cpp
  partitions/state_store.cpp
  partitions/store_writer.cpp
  plan.cpp
  query.cpp
  simd.cpp
  spill/spill_file.cpp
  spill/spilled_runs.cpp
  states/accumulate.cpp
  states/best_values.cpp
  states/binned_sum.cpp
  states/finish.cpp
  states/functions.cpp
  states/fused_pass.cpp
  states/registers.cpp
  states/signatures.cpp
  states/state_layout.cpp
  states/unmasked_inputs.cpp
  states/user_calls.cpp
  states/value_reader.cpp
  states/wide_pass.cpp
  steps/state_codec.cpp
  steps/state_schema.cpp
  word.cpp)
# Highway has these include themselves.
set_source_files_properties(groups/slots.cpp simd.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
keyfold_expose_folder(keyfold_core PUBLIC)
target_include_directories(keyfold_core PRIVATE ${XXHASH_INCLUDE_DIR})
target_link_libraries(keyfold_core PUBLIC keyfold_headers fmt::fmt Threads::Threads PRIVATE hwy::hwy)
keyfold_align_jumps(keyfold_core)
