function(keyfold_add_runtime_test name)
  add_executable(${name} ${ARGN})
  keyfold_compile_together(${name})
  keyfold_embed(${name} test_kernels.hpp dialect.cl queue.cl)
  target_include_directories(${name} PRIVATE "${PROJECT_SOURCE_DIR}")
  target_compile_options(${name} PRIVATE -Og)  # At -O0 it is too large for the bundle.
  target_link_libraries(${name} PRIVATE keyfold_gpu_runtime GTest::gmock)
  add_test(NAME ${name} COMMAND ${name} --gtest_brief=1)
  set_tests_properties(${name} PROPERTIES LABELS gpu)
endfunction()

# All three runtimes, through the stand-ins.
keyfold_add_runtime_test(keyfold_gpu_runtime_tests
  ../../autotune/cache_folder_test.cpp
  ../../autotune/search_test.cpp
  ../../autotune/tuning_cache_test.cpp
  contract_test.cpp
  device_fixture.cpp
  dialect_test.cpp
  failure_test.cpp
  main.cpp
  mistake_test.cpp
  program_cache_test.cpp
  queue_test.cpp
  registry_test.cpp
  spare_buffers_test.cpp)
keyfold_embed(keyfold_gpu_runtime_tests faults.hpp faults.cl)
target_compile_definitions(keyfold_gpu_runtime_tests PRIVATE
  KEYFOLD_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(keyfold_gpu_runtime_tests PRIVATE
  keyfold_autotune keyfold_stand_in
  $<TARGET_NAME_IF_EXISTS:keyfold_cuda_sdk> $<TARGET_NAME_IF_EXISTS:keyfold_hip_sdk>)

# Oclgrind looks for races in the dialect, and unlike PoCL it is asked for binaries.
find_library(KEYFOLD_OCLGRIND_DRIVER oclgrind-rt-icd PATH_SUFFIXES oclgrind)
mark_as_advanced(KEYFOLD_OCLGRIND_DRIVER)
if(TARGET keyfold_opencl_sdk AND KEYFOLD_OCLGRIND_DRIVER)
  add_test(NAME keyfold_gpu_runtime_tests.oclgrind COMMAND keyfold_gpu_runtime_tests
    --gtest_brief=1 --gtest_filter=*Dialect*opencl*:*Binaries*opencl*)
  set_tests_properties(keyfold_gpu_runtime_tests.oclgrind PROPERTIES
    LABELS gpu
    # Its own threads race inside its atomics.
    ENVIRONMENT
      "OCL_ICD_VENDORS=${KEYFOLD_OCLGRIND_DRIVER};OCLGRIND_DATA_RACES=1;OCLGRIND_NUM_THREADS=1"
    FAIL_REGULAR_EXPRESSION "data race;Invalid (read|write);divergence;SKIPPED")
endif()

# The vendors' real compilers, which need a process without the stand-ins.
keyfold_add_runtime_test(keyfold_gpu_compiler_tests compiler_test.cpp)
target_link_libraries(keyfold_gpu_compiler_tests PRIVATE GTest::gtest_main)
