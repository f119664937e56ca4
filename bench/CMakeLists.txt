find_package(benchmark QUIET CONFIG)
if(NOT benchmark_FOUND)
  message(FATAL_ERROR "keyfold's benchmarks need Google Benchmark (on Debian: libbenchmark-dev)")
endif()

add_executable(keyfold_bench micro/cases.cpp micro/distributions.cpp micro/input.cpp
                             micro/landscape.cpp micro/main.cpp micro/reading.cpp
                             micro/strategies.cpp micro/ticketing.cpp)
set_target_properties(keyfold_bench PROPERTIES OUTPUT_NAME keyfold-bench)
target_link_libraries(keyfold_bench PRIVATE keyfold::keyfold keyfold_cpu benchmark::benchmark
                                            TBB::tbb)
keyfold_expose_folder(keyfold_bench PRIVATE)

if(KEYFOLD_INSTALL)
  install(TARGETS keyfold_bench)
endif()
