cmake_minimum_required(VERSION 3.25)
project(consumer LANGUAGES CXX)

add_subdirectory(../../../engines/acero example)

find_package(GTest REQUIRED CONFIG)
add_executable(node_test node_test.cpp)
target_link_libraries(node_test PRIVATE keyfold_node GTest::gtest)
