find_package(CLI11 QUIET CONFIG)
if(NOT CLI11_FOUND AND SKBUILD)
  message(WARNING "The keyfold command will not work: it needs CLI11 (Debian: libcli11-dev)")
  return()
elseif(NOT CLI11_FOUND)
  message(FATAL_ERROR "The keyfold command needs CLI11 (Debian: libcli11-dev). "
                      "-DKEYFOLD_BUILD_CLI=OFF leaves it out.")
endif()

# The whole command as a function, which the program and the Python package both call.
add_library(keyfold_command STATIC
  check.cpp
  command.cpp
  comparison.cpp
  devices.cpp
  heat_map.cpp
  json.cpp
  nearest.cpp
  printable.cpp
  sample.cpp
  tune.cpp)
keyfold_compile_together(keyfold_command)
keyfold_expose_folder(keyfold_command PUBLIC)
target_compile_definitions(keyfold_command INTERFACE KEYFOLD_HAS_COMMAND)
target_link_libraries(keyfold_command PRIVATE
  keyfold::keyfold CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json Threads::Threads)
# Flags and JSON need no speed, and optimising their libraries is slow.
set_source_files_properties(command.cpp json.cpp PROPERTIES COMPILE_OPTIONS -O0)

if(SKBUILD)
  return()
endif()
add_executable(keyfold_cli main.cpp)
set_target_properties(keyfold_cli PROPERTIES OUTPUT_NAME keyfold)
target_link_libraries(keyfold_cli PRIVATE keyfold_command)
if(KEYFOLD_INSTALL)
  install(TARGETS keyfold_cli)
endif()
