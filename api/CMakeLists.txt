add_library(keyfold STATIC
  c/aggregation.cpp
  c/boundary.cpp
  c/options.cpp
  c/planning.cpp
  c/query.cpp
  c/report.cpp
  c/result.cpp
  c/table.cpp
  c/tune.cpp
  c/user_function.cpp
  column_text.cpp
  result.cpp
  table.cpp)
add_library(keyfold::keyfold ALIAS keyfold)
add_library(keyfold::c ALIAS keyfold)
keyfold_compile_together(keyfold)
keyfold_expose_folder(keyfold PRIVATE)
target_link_libraries(keyfold PUBLIC keyfold_headers PRIVATE keyfold_dispatch)
