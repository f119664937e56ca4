# keyfold_embed(target header_name files...)
#
# Lets `target` include "<header_name>", which holds the files' text as std::string_view constants
# in keyfold::embedded: one for each file and, if there are several, one for all of them in order.
# Names follow the files': hash_table.cl gives kHashTableCl, and the header kernels.hpp gives
# kKernels for the whole. The header is written again when a file changes.

function(keyfold_embed target header_name)
  set(files "")
  foreach(file IN LISTS ARGN)
    cmake_path(ABSOLUTE_PATH file NORMALIZE)
    list(APPEND files "${file}")
  endforeach()
  set(folder "${CMAKE_CURRENT_BINARY_DIR}/embedded/${target}")
  set(script "${CMAKE_CURRENT_FUNCTION_LIST_FILE}")
  add_custom_command(OUTPUT "${folder}/${header_name}"
    COMMAND "${CMAKE_COMMAND}" "-DHEADER=${folder}/${header_name}" "-DFILES=${files}" -P "${script}"
    DEPENDS ${files} "${script}"
    COMMENT "Embedding ${header_name}"
    VERBATIM)
  # As a target of its own, the header can be made without building what `target` links.
  string(MAKE_C_IDENTIFIER "${target}_${header_name}" header_target)
  add_custom_target(${header_target} DEPENDS "${folder}/${header_name}")
  add_dependencies(${target} ${header_target})
  target_include_directories(${target} SYSTEM PRIVATE "${folder}")
endfunction()

if(NOT CMAKE_SCRIPT_MODE_FILE)
  return()
endif()

# The rest runs at build time.

function(constant_name result file_name)
  string(REGEX MATCHALL "[A-Za-z0-9]+" words "${file_name}")
  set(name k)
  foreach(word IN LISTS words)
    string(SUBSTRING "${word}" 0 1 initial)
    string(SUBSTRING "${word}" 1 -1 rest)
    string(TOUPPER "${initial}" initial)
    string(APPEND name "${initial}${rest}")
  endforeach()
  set(${result} "${name}" PARENT_SCOPE)
endfunction()

function(append_constant file_name text)
  constant_name(name "${file_name}")
  string(LENGTH "${text}" length)
  string(APPEND constants
    "inline constexpr std::string_view ${name}{R\"embedded(${text})embedded\", ${length}};\n\n")
  set(constants "${constants}" PARENT_SCOPE)
endfunction()

foreach(file IN LISTS FILES)
  file(READ "${file}" text)
  cmake_path(GET file FILENAME file_name)
  append_constant("${file_name}" "${text}")
  string(APPEND whole "${text}")
endforeach()
list(LENGTH FILES count)
if(count GREATER 1)
  cmake_path(GET HEADER STEM stem)
  append_constant("${stem}" "${whole}")
endif()
file(WRITE "${HEADER}" "// Written by embed.cmake.\n#pragma once\n\n#include <string_view>\n\n"
  "namespace keyfold::embedded {\n\n${constants}}  // namespace keyfold::embedded\n")
