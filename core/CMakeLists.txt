file(GLOB builtin_functions CONFIGURE_DEPENDS functions/builtin/*.cpp)
set(hot_sources ${builtin_functions}
  arrow/column_builder.cpp
  arrow/column_reader.cpp
  arrow/column_reader_strings.cpp
  arrow/encoding.cpp
  arrow/null_rule.cpp
  functions/quantile_selection.cpp
  functions/winners.cpp
  grouping/group_table.cpp
  grouping/hint_table.cpp
  grouping/item_sorter.cpp
  grouping/merger.cpp
  grouping/partitioner.cpp
  grouping/prefix_router.cpp
  grouping/row_codec.cpp
  grouping/slots.cpp
  grouping/value_sorter.cpp
  keys/key_comparison.cpp
  keys/key_encoder.cpp
  keys/key_hash.cpp
  keys/padded_texts.cpp
  keys/string_cell.cpp
  pipeline/pair_edges.cpp
  simd.cpp
  states/accumulate.cpp
  states/binned_sum.cpp
  states/fused_pass.cpp
  states/run_leaders.cpp
  states/unmasked_inputs.cpp
  states/value_reader.cpp
  states/wide_pass.cpp
  steps/state_codec.cpp
  word.cpp)
add_library(keyfold_core STATIC ${hot_sources}
  arrow/array_tree.cpp
  arrow/export.cpp
  arrow/input_batch.cpp
  arrow/input_schema.cpp
  arrow/known_dictionaries.cpp
  arrow/tree_builder.cpp
  arrow/type.cpp
  arrow/type_tree.cpp
  clauses/bound.cpp
  clauses/clause_reader.cpp
  clauses/clauses.cpp
  clauses/output.cpp
  clauses/roll_up.cpp
  clauses/sort_writer.cpp
  clauses/sorted_groups.cpp
  derived/converters.cpp
  derived/deriver.cpp
  derived/row_groups.cpp
  derived/sort_key_maker.cpp
  fail.cpp
  functions/bound_aggregate.cpp
  functions/hyperloglog.cpp
  functions/call.cpp
  functions/encoded_sums.cpp
  functions/hidden.cpp
  functions/registry.cpp
  functions/user_function.cpp
  grouping/context.cpp
  grouping/group_buffer.cpp
  grouping/key_estimate.cpp
  grouping/partition.cpp
  grouping/state_store.cpp
  grouping/store_writer.cpp
  keys/key_layout.cpp
  memory/arena.cpp
  memory/budget.cpp
  memory/buffer_manager.cpp
  memory/mapping.cpp
  memory/page_cache.cpp
  pipeline/batch_writer.cpp
  pipeline/pipeline.cpp
  pipeline/postponed_groups.cpp
  pipeline/reducing_edges.cpp
  pipeline/result_column.cpp
  pipeline/result_queue.cpp
  plan.cpp
  query.cpp
  set_lattice.cpp
  spill/spill_file.cpp
  spill/spilled_runs.cpp
  states/accumulator.cpp
  states/dictionary_order.cpp
  states/sort_key.cpp
  states/state_layout.cpp
  states/strided_reader.cpp
  steps/state_schema.cpp
  workspace.cpp)
keyfold_compile_together(keyfold_core ${hot_sources})
# Highway has these include themselves.
set_source_files_properties(grouping/slots.cpp simd.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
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
