find_package(CLI11 QUIET CONFIG)
if(NOT CLI11_FOUND AND SKBUILD)
  message(WARNING "The wheel will lack the keyfold command, which needs CLI11 (Debian: libcli11-dev)")
  return()
elseif(NOT CLI11_FOUND)
  message(FATAL_ERROR "The keyfold command needs CLI11 (Debian: libcli11-dev). "
                      "-DKEYFOLD_BUILD_CLI=OFF leaves it out.")
endif()

add_executable(keyfold_cli check.cpp comparison.cpp devices.cpp heat_map.cpp json.cpp main.cpp
                           printable.cpp sample.cpp tune.cpp)
set_target_properties(keyfold_cli PROPERTIES OUTPUT_NAME keyfold)
keyfold_expose_folder(keyfold_cli PRIVATE)
target_link_libraries(keyfold_cli PRIVATE
  keyfold::keyfold CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json)
# Flags and JSON need no speed, and optimising their libraries is slow.
set_source_files_properties(json.cpp main.cpp PROPERTIES COMPILE_OPTIONS -O0)

if(SKBUILD)
  install(TARGETS keyfold_cli DESTINATION "${SKBUILD_SCRIPTS_DIR}" COMPONENT python)
elseif(KEYFOLD_INSTALL)
  install(TARGETS keyfold_cli)
endif()
