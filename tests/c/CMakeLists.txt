enable_language(C)

add_executable(keyfold_c_tests
  check.c clauses_test.c devices_test.c errors_test.c functions_test.c main.c pull_test.c push_test.c rows.c)
set_target_properties(keyfold_c_tests PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
target_compile_options(keyfold_c_tests PRIVATE -pedantic -Wstrict-prototypes)
target_compile_definitions(keyfold_c_tests PRIVATE _POSIX_C_SOURCE=200809L)
target_link_libraries(keyfold_c_tests PRIVATE keyfold::keyfold Threads::Threads)

set(suites clauses errors functions pull push)
if(TARGET keyfold_opencl_sdk AND NOT KEYFOLD_SANITIZE)  # PoCL's compiler never frees its memory.
  list(APPEND suites devices)
endif()
foreach(suite IN LISTS suites)
  add_test(NAME keyfold_c_tests.${suite} COMMAND keyfold_c_tests ${suite})
  # With one group size, PoCL compiles each kernel once.
  set_tests_properties(keyfold_c_tests.${suite} PROPERTIES ENVIRONMENT
    "KEYFOLD_CACHE_DIR=${CMAKE_CURRENT_BINARY_DIR}/cache/${suite};POCL_MAX_WORK_GROUP_SIZE=1")
endforeach()
