add_subdirectory(stand_in)
add_subdirectory(runtime)
