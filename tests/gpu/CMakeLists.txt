add_subdirectory(stand_in)
add_subdirectory(runtime)

function(keyfold_add_gpu_executable name)
  add_executable(${name} ${ARGN})
  keyfold_compile_together(${name})
  target_include_directories(${name} PRIVATE "${PROJECT_SOURCE_DIR}")
  target_compile_options(${name} PRIVATE -O0)
  target_link_libraries(${name} PRIVATE keyfold_gpu)
endfunction()

# keyfold_add_gpu_test(suffix filter [property value]...)
function(keyfold_add_gpu_test suffix filter)
  set(name keyfold_gpu_tests.${suffix})
  add_test(NAME ${name} COMMAND keyfold_gpu_tests --gtest_brief=1 --gtest_filter=${filter})
  cmake_parse_arguments(PARSE_ARGV 2 test "" "" "")
  set_tests_properties(${name} PROPERTIES LABELS gpu ${test_UNPARSED_ARGUMENTS})
endfunction()

# The vendors' real compilers need a process without the stand-ins.
if(NOT KEYFOLD_SANITIZE)
  keyfold_add_gpu_executable(keyfold_gpu_binary_tests binaries_test.cpp)
  target_link_libraries(keyfold_gpu_binary_tests PRIVATE GTest::gtest_main)
  find_program(KEYFOLD_NVDISASM nvdisasm PATH_SUFFIXES nvidia/cu13/bin)
  mark_as_advanced(KEYFOLD_NVDISASM)
  target_compile_definitions(keyfold_gpu_binary_tests PRIVATE NVDISASM="${KEYFOLD_NVDISASM}")
  add_test(NAME keyfold_gpu_binary_tests COMMAND keyfold_gpu_binary_tests --gtest_brief=1)
  set_tests_properties(keyfold_gpu_binary_tests PROPERTIES LABELS gpu)
endif()

if(NOT TARGET keyfold_opencl_sdk)
  return()
endif()

# The tests of answers again, on the paths of device_paths.cpp, and those that only a device has.
keyfold_add_gpu_executable(keyfold_gpu_tests
  ../support/counting_rows.cpp auto_device_test.cpp backend_test.cpp caller_context.cpp
  cost_test.cpp device_input_test.cpp device_list_test.cpp device_paths.cpp device_result_test.cpp
  driver_failure_test.cpp main.cpp pinned_input_test.cpp runtime/device_fixture.cpp
  shared_device_test.cpp tuning_test.cpp)
target_link_libraries(keyfold_gpu_tests PRIVATE
  keyfold_answer_tests keyfold_opencl_sdk keyfold_stand_in GTest::gmock
  $<TARGET_NAME_IF_EXISTS:keyfold_cuda_sdk> $<TARGET_NAME_IF_EXISTS:keyfold_hip_sdk>)
if(TARGET keyfold_command)
  target_sources(keyfold_gpu_tests PRIVATE check_test.cpp)
  target_link_libraries(keyfold_gpu_tests PRIVATE keyfold_command)
endif()

# PoCL compiles a kernel again for each group size, so the tuner gets only two.
set(two_sizes POCL_MAX_WORK_GROUP_SIZE=2)
if(KEYFOLD_SANITIZE)
  # PoCL's compiler never frees its memory. The stand-ins count what keyfold leaks of a driver's.
  keyfold_add_gpu_test(reduced "Each/*:Device*:AutoDevice.*:PinnedInput.*:*Quirk*"
    ENVIRONMENT ASAN_OPTIONS=detect_leaks=0)
  keyfold_add_gpu_test(tuner "Tuner.*" ENVIRONMENT "${two_sizes};ASAN_OPTIONS=detect_leaks=0")
  return()
endif()
keyfold_add_gpu_test(answers "-*DriverFailure*:Seed/*:Tuner.*:*Cost*")
keyfold_add_gpu_test(tuner "Tuner.*" ENVIRONMENT ${two_sizes})
keyfold_add_gpu_test(random "Seed/*" ENVIRONMENT KEYFOLD_TEST_SEEDS=1-40)
keyfold_add_gpu_test(failures "*DriverFailure*")
keyfold_add_gpu_test(costs "*Cost.*")
keyfold_add_gpu_test(loads "*CostInLoads.*" ENVIRONMENT STAND_IN_COUNT_LOADS=1)
foreach(device cuda:0 hip:1)
  string(REGEX MATCH "[a-z]+" runtime ${device})
  if(TARGET keyfold_${runtime}_sdk)
    keyfold_add_gpu_test(answers_on_${runtime}
      "-*DriverFailure*:Tuner.*:*Cost*:AutoDevice.*:DeviceList.*:SharedDevice.*:PinnedInput.*:Check.*"
      ENVIRONMENT "KEYFOLD_TEST_STAND_IN=${device};KEYFOLD_TEST_SEEDS=41-60")
  endif()
endforeach()

if(NOT KEYFOLD_OCLGRIND_DRIVER AND NOT "$ENV{CI}" STREQUAL "true")
  message(STATUS "keyfold: the kernels will not be checked for races: Oclgrind was not found")
  return()
endif()
set(oclgrind OCL_ICD_VENDORS=${KEYFOLD_OCLGRIND_DRIVER} OCLGRIND_DATA_RACES=1
             OCLGRIND_UNIFORM_WRITES=1 OCLGRIND_MAX_ERRORS=5)
# Optimising and inlining make instructions that Oclgrind does not know.
set(options "OCLGRIND_BUILD_OPTIONS=-cl-opt-disable -Dalways_inline=noinline")
set(race "data race")
keyfold_add_gpu_test(oclgrind "*RunsEveryKernel*"
  ENVIRONMENT "${oclgrind};${options}"
  FAIL_REGULAR_EXPRESSION "${race};Invalid (read|write);Unaligned;divergence")
# The same check must find the race that is left when the barriers stop waiting.
keyfold_add_gpu_test(planted_race "*RunsEveryKernel/workgroup_local"
  ENVIRONMENT "${oclgrind};${options} -Dbarrier=mem_fence"
  PASS_REGULAR_EXPRESSION "${race}")
