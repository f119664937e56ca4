cmake_minimum_required(VERSION 3.25)
project(consumer LANGUAGES CXX)

find_package(keyfold 0.1 REQUIRED)
add_executable(sales sales.cpp)
target_link_libraries(sales PRIVATE keyfold::keyfold)
