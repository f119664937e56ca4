add_library(keyfold_dispatch STATIC
  aggregation.cpp
  devices/device_choice.cpp
  devices/device_team.cpp
  devices/group_estimate.cpp
  early/early_groups.cpp
  early/key_changes.cpp
  early/piece_sink.cpp
  execution.cpp
  library.cpp
  machine.cpp
  memory_pool.cpp
  planning.cpp
  progress_reporter.cpp
  pull/group_by.cpp
  pull/lazy_stream.cpp
  pull/morsel_queue.cpp
  resources.cpp
  result_data.cpp
  result_stream.cpp
  settings.cpp
  sink_state.cpp
  thread_team.cpp
  tune/tune.cpp
  tune/tune_case.cpp
  tune/tune_input.cpp
  tune/tune_result.cpp)
keyfold_compile_together(keyfold_dispatch)
keyfold_expose_folder(keyfold_dispatch PUBLIC)
# It sees none of api/'s headers, but uses the public `Result` and `Table`, which are defined there.
target_link_libraries(keyfold_dispatch
  PUBLIC keyfold_core keyfold_cpu PRIVATE keyfold_gpu $<LINK_ONLY:keyfold>)
target_compile_definitions(keyfold_dispatch PRIVATE KEYFOLD_VERSION="${PROJECT_VERSION}")
