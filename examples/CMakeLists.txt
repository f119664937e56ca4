add_executable(keyfold_demo demo.cpp)
target_link_libraries(keyfold_demo PRIVATE keyfold::keyfold)
