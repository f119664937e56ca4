find_package(benchmark QUIET CONFIG)
find_package(TBB QUIET CONFIG)
if(NOT benchmark_FOUND OR NOT TBB_FOUND)
  message(FATAL_ERROR "keyfold's benchmarks need Google Benchmark and oneTBB "
                      "(on Debian: libbenchmark-dev, libtbb-dev)")
endif()

add_executable(keyfold_bench
  micro/cases.cpp
  micro/distributions.cpp
  micro/floors.cpp
  micro/input.cpp
  micro/landscape.cpp
  micro/main.cpp
  micro/proportions.cpp
  micro/push.cpp
  micro/reading.cpp
  micro/shortcuts.cpp
  micro/strategies.cpp
  micro/ticketing.cpp)
keyfold_compile_together(keyfold_bench micro/reading.cpp micro/ticketing.cpp)
set_target_properties(keyfold_bench PROPERTIES OUTPUT_NAME keyfold-bench)
target_link_libraries(keyfold_bench PRIVATE
  keyfold::keyfold keyfold_dispatch keyfold_gpu benchmark::benchmark TBB::tbb)
keyfold_expose_folder(keyfold_bench PRIVATE)

if(KEYFOLD_INSTALL)
  install(TARGETS keyfold_bench)
endif()

# For bundle/assemble.py, which also takes the tests.
if(KEYFOLD_BUILD_TESTS)
  keyfold_install_licenses(licenses bundle
    CLI11 fmt GCC-runtime Google-Benchmark GoogleTest Highway nlohmann-json oneTBB xxHash)
endif()
