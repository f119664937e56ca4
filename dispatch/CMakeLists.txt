add_library(keyfold STATIC
  aggregation.cpp
  column_text.cpp
  device_choice.cpp
  device_team.cpp
  execution.cpp
  group_by.cpp
  group_estimate.cpp
  library.cpp
  memory_pool.cpp
  morsel_queue.cpp
  planning.cpp
  progress_reporter.cpp
  resources.cpp
  result.cpp
  result_stream.cpp
  sink_state.cpp
  table.cpp
  thread_team.cpp
  tune.cpp
  tune_case.cpp
  tune_input.cpp
  tune_result.cpp)
add_library(keyfold::keyfold ALIAS keyfold)
add_library(keyfold::c ALIAS keyfold)
keyfold_compile_together(keyfold)
keyfold_expose_folder(keyfold PRIVATE)
target_link_libraries(keyfold PUBLIC keyfold_headers PRIVATE keyfold_core keyfold_cpu keyfold_gpu)
target_compile_definitions(keyfold PRIVATE KEYFOLD_VERSION="${PROJECT_VERSION}")
