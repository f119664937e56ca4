# A program of its own, since it replaces operator new.
add_executable(keyfold_allocation_tests
  allocation_test.cpp
  failing_new.cpp
  ../support/main.cpp
  ../support/mappings.cpp)
target_link_libraries(keyfold_allocation_tests PRIVATE keyfold_answer_tests keyfold_autotune keyfold_cpu)
target_compile_options(keyfold_allocation_tests PRIVATE $<$<CONFIG:Release>:-O1>)
foreach(call mmap mremap munmap)
  target_link_options(keyfold_allocation_tests PRIVATE LINKER:--wrap=${call})
endforeach()
add_test(NAME keyfold_allocation_tests
         COMMAND keyfold_allocation_tests --gtest_brief=1 --gtest_filter=*FailingNew*)
