# The settings that all of keyfold's targets share.

set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

# No fused multiply-add: a float result must not depend on the instruction set.
add_compile_options(-Wall -Wextra -Wshadow -ffp-contract=off $<$<BOOL:${KEYFOLD_WERROR}>:-Werror>)
add_link_options(LINKER:--gc-sections)
if(KEYFOLD_SANITIZE)
  add_compile_options(-fsanitize=${KEYFOLD_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${KEYFOLD_SANITIZE})
endif()

# The sanitizers' presets have -Og, which compiles in half the time of -O1. A target in which the
# tests spend their time needs the latter.
function(keyfold_optimise_under_sanitizers target)
  if(KEYFOLD_SANITIZE)
    target_compile_options(${target} PRIVATE $<$<CONFIG:Debug>:-O1>)
  endif()
endfunction()

# Intel's cores from Skylake to Cascade Lake decode a loop anew each time if one of its jumps touches
# a 32-byte boundary. GCC and Clang spell the remedy differently.
include(CheckCXXCompilerFlag)
function(keyfold_align_jumps target)
  foreach(flag -mbranches-within-32B-boundaries -Wa,-mbranches-within-32B-boundaries)
    string(MAKE_C_IDENTIFIER "KEYFOLD_HAS${flag}" is_known)
    check_cxx_compiler_flag(${flag} ${is_known})
    if(${is_known})
      target_compile_options(${target} PRIVATE ${flag})
      return()
    endif()
  endforeach()
endfunction()

# keyfold_compile_together(target [hot source]...)
#
# Most of a file's compile time goes on the headers and templates that its neighbours use too, so
# the target's sources are compiled as a few large files. The hot ones, which loop over rows, stay
# apart: a compiler limits inlining by the size of the file, and their speed should not depend on
# what is beside them. With CMAKE_UNITY_BUILD, as for the sanitizers, they join the others.
if(NOT DEFINED CMAKE_UNITY_BUILD_BATCH_SIZE)
  set(CMAKE_UNITY_BUILD_BATCH_SIZE 16)
endif()
function(keyfold_compile_together target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON)
  if(ARGN AND NOT CMAKE_UNITY_BUILD)
    set_source_files_properties(${ARGN} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  endif()
endfunction()

# Lets `target` include the current folder's headers as "<folder>/name.hpp". The include path holds
# a link to that folder alone, so an include against the layering does not compile.
function(keyfold_expose_folder target scope)
  cmake_path(GET CMAKE_CURRENT_SOURCE_DIR FILENAME folder)
  set(root "${CMAKE_CURRENT_BINARY_DIR}/exposed")
  file(MAKE_DIRECTORY "${root}")
  file(CREATE_LINK "${CMAKE_CURRENT_SOURCE_DIR}" "${root}/${folder}" SYMBOLIC)
  target_include_directories(${target} ${scope} "${root}")
endfunction()
