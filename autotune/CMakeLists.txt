add_library(keyfold_autotune STATIC
  cache_folder.cpp
  digest.cpp
  samples.cpp
  search.cpp
  space.cpp
  sweep.cpp
  sweep_file.cpp
  tuning_cache.cpp)
keyfold_compile_together(keyfold_autotune)
keyfold_expose_folder(keyfold_autotune PUBLIC)
target_include_directories(keyfold_autotune PRIVATE ${XXHASH_INCLUDE_DIR})
target_link_libraries(keyfold_autotune
  PUBLIC keyfold_headers
  PRIVATE fmt::fmt nlohmann_json::nlohmann_json)
# Nothing here runs for each row, and optimising the JSON library further is slow.
target_compile_options(keyfold_autotune PRIVATE $<$<CONFIG:Release>:-O1>)
