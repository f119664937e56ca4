target_sources(keyfold PRIVATE
  aggregation.cpp
  boundary.cpp
  options.cpp
  planning.cpp
  query.cpp
  report.cpp
  result.cpp
  table.cpp
  tune.cpp
  user_function.cpp)
