add_executable(keyfold_demo demo.cpp)
target_link_libraries(keyfold_demo PRIVATE keyfold::keyfold)

add_executable(keyfold_geometric_mean geometric_mean.cpp)
target_link_libraries(keyfold_geometric_mean PRIVATE keyfold::keyfold)
