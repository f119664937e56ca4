option(KEYFOLD_BUILD_FUZZERS "Build the libFuzzer programs; tests/fuzz/README.md tells how" OFF)

add_library(keyfold_fuzz_targets OBJECT
  parsed_schema.cpp schema_target.cpp states_target.cpp tuning_targets.cpp)
keyfold_compile_together(keyfold_fuzz_targets)
target_compile_options(keyfold_fuzz_targets PUBLIC -O0)
target_include_directories(keyfold_fuzz_targets
  PUBLIC "${PROJECT_SOURCE_DIR}" PRIVATE ${XXHASH_INCLUDE_DIR})
target_link_libraries(keyfold_fuzz_targets PUBLIC keyfold::keyfold keyfold_core keyfold_autotune)

add_executable(keyfold_fuzz_replay replay_test.cpp)
target_compile_definitions(keyfold_fuzz_replay
  PRIVATE KEYFOLD_FUZZ_INPUTS="${CMAKE_CURRENT_SOURCE_DIR}/inputs")
target_link_libraries(keyfold_fuzz_replay PRIVATE keyfold_fuzz_targets GTest::gtest_main)
add_test(NAME keyfold_fuzz_replay COMMAND keyfold_fuzz_replay --gtest_brief=1)

if(NOT KEYFOLD_BUILD_FUZZERS)
  return()
endif()
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "Clang" OR NOT KEYFOLD_SANITIZE MATCHES "fuzzer-no-link")
  message(FATAL_ERROR "The fuzzers need clang (Debian: clang and libclang-rt-14-dev), and "
                      "KEYFOLD_SANITIZE=address,undefined,fuzzer-no-link")
endif()

add_custom_target(keyfold_fuzzers)
foreach(target schema states tuning_cache sweep)
  add_executable(fuzz_${target} entry.cpp)
  target_compile_definitions(fuzz_${target} PRIVATE KEYFOLD_FUZZ_TARGET=${target})
  target_link_libraries(fuzz_${target} PRIVATE keyfold_fuzz_targets)
  target_link_options(fuzz_${target} PRIVATE -fsanitize=fuzzer)
  add_dependencies(keyfold_fuzzers fuzz_${target})
endforeach()
