find_package(GTest QUIET CONFIG)
if(NOT GTest_FOUND)
  message(FATAL_ERROR "keyfold's tests need GoogleTest (Debian: libgtest-dev)")
endif()

# The model, and the tests that hold every path to it. The CPU's and the GPUs' suites share them.
add_library(keyfold_answer_tests OBJECT
  core/functions_test.cpp
  core/input_test.cpp
  core/keys_test.cpp
  core/malformed_input_test.cpp
  core/meaning_test.cpp
  core/reproducible_test.cpp
  model/answer.cpp
  model/clauses.cpp
  model/every_path.cpp
  model/functions.cpp
  model/model.cpp
  model/palette.cpp
  model/path.cpp
  model/random_test.cpp
  model/run.cpp
  model/scenario.cpp
  support/array_data.cpp
  support/decode.cpp
  support/encode.cpp
  support/export.cpp
  support/frame.cpp
  support/producer.cpp
  support/refusal.cpp
  support/threads.cpp
  support/type.cpp
  support/value.cpp)
keyfold_expose_folder(keyfold_answer_tests PUBLIC)
target_link_libraries(keyfold_answer_tests PUBLIC keyfold::keyfold keyfold_dispatch hwy::hwy GTest::gtest)

add_executable(keyfold_tests
  api/result_test.cpp
  api/table_test.cpp
  core/clauses_test.cpp
  core/converted_types_test.cpp
  core/holistic_test.cpp
  core/key_estimate_test.cpp
  core/key_hash_test.cpp
  core/known_dictionaries_test.cpp
  core/list_memory_test.cpp
  core/memory_growth_test.cpp
  core/memory_pool_test.cpp
  core/memory_source_test.cpp
  core/memory_test.cpp
  core/ordered_test.cpp
  core/page_cache_test.cpp
  core/spill_test.cpp
  core/steps_test.cpp
  core/user_function_test.cpp
  cpu/arrays_test.cpp
  cpu/auto_test.cpp
  cpu/bundles_test.cpp
  cpu/global_test.cpp
  cpu/packing_test.cpp
  cpu/raw_rows_test.cpp
  cpu/runs_and_codes_test.cpp
  cpu/shortcuts_test.cpp
  cpu/sink_pool_test.cpp
  cpu/wide_test.cpp
  dispatch/aggregation_test.cpp
  dispatch/column_view_test.cpp
  dispatch/engine_test.cpp
  dispatch/group_by_test.cpp
  dispatch/group_ids_test.cpp
  dispatch/library_test.cpp
  dispatch/machine_test.cpp
  dispatch/process_test.cpp
  dispatch/result_stream_test.cpp
  dispatch/scale_test.cpp
  dispatch/short_host_test.cpp
  dispatch/sorted_input_test.cpp
  dispatch/validation_test.cpp
  model/answer_test.cpp
  support/counting_rows.cpp
  support/disk.cpp
  support/main.cpp
  support/mappings.cpp)
target_link_libraries(keyfold_tests PRIVATE keyfold_answer_tests keyfold_cpu)
target_compile_definitions(keyfold_tests PRIVATE KEYFOLD_BUILD_FOLDER="${PROJECT_BINARY_DIR}")
# For support/mappings.cpp and support/disk.cpp.
foreach(call mmap mremap munmap open preadv pwritev)
  target_link_options(keyfold_tests PRIVATE LINKER:--wrap=${call})
endforeach()
if(KEYFOLD_SANITIZE MATCHES "address" AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # With this sanitizer, GCC 12 takes the move of a std::variant for a read of its other types.
  target_compile_options(keyfold_tests PRIVATE -Wno-maybe-uninitialized)
endif()
if(KEYFOLD_SANITIZE MATCHES "thread")
  target_compile_definitions(keyfold_answer_tests PUBLIC KEYFOLD_THREAD_SANITIZER)
endif()

# Optimising the tests further takes longer than it saves.
foreach(target keyfold_answer_tests keyfold_tests)
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O1>)
  keyfold_compile_together(${target})
endforeach()

set(shards 6)
foreach(shard RANGE 1 ${shards})
  math(EXPR index "${shard} - 1")
  add_test(NAME keyfold_tests.${shard} COMMAND keyfold_tests --gtest_brief=1 --gtest_filter=-Slow*)
  set_tests_properties(keyfold_tests.${shard} PROPERTIES
    ENVIRONMENT "GTEST_TOTAL_SHARDS=${shards};GTEST_SHARD_INDEX=${index}")
endforeach()

# The cost makes it start first, so that no core waits for it at the end.
add_test(NAME keyfold_tests.slow COMMAND keyfold_tests --gtest_filter=Slow*)
set_tests_properties(keyfold_tests.slow PROPERTIES LABELS slow COST 2)

# ThreadSanitizer needs its own operator new.
if(NOT KEYFOLD_SANITIZE MATCHES "thread")
  add_subdirectory(allocation)
endif()
add_subdirectory(gpu)
add_subdirectory(c)
add_subdirectory(fuzz)

if(TARGET keyfold_geometric_mean)
  add_test(NAME keyfold_geometric_mean COMMAND keyfold_geometric_mean)
  set_tests_properties(keyfold_geometric_mean PROPERTIES PASS_REGULAR_EXPRESSION "bold +1.25 +1\n")
endif()
