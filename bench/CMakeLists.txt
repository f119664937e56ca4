find_package(benchmark QUIET CONFIG)
if(NOT benchmark_FOUND)
  message(FATAL_ERROR "keyfold's benchmarks need Google Benchmark (on Debian: libbenchmark-dev)")
endif()

add_executable(keyfold_bench micro/distributions.cpp micro/input.cpp micro/main.cpp
                             micro/reading.cpp micro/strategies.cpp micro/ticketing.cpp)
target_link_libraries(keyfold_bench PRIVATE keyfold::keyfold keyfold_cpu benchmark::benchmark
                                            TBB::tbb)
keyfold_expose_folder(keyfold_bench PRIVATE)
