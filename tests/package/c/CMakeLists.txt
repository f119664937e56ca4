# A project that knows no C++.
cmake_minimum_required(VERSION 3.25)
project(consumer LANGUAGES C)

find_package(keyfold 0.1 REQUIRED)
add_executable(sales ../../../examples/sales.c)
set(LIBRARY keyfold::keyfold CACHE STRING "The target to link")
target_link_libraries(sales PRIVATE ${LIBRARY})
