# The settings that all of keyfold's targets share.

set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

# No fused multiply-add: a float result must not depend on the instruction set.
add_compile_options(-Wall -Wextra -Wshadow -ffp-contract=off $<$<BOOL:${KEYFOLD_WERROR}>:-Werror>)
if(KEYFOLD_SANITIZE)
  add_compile_options(-fsanitize=${KEYFOLD_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${KEYFOLD_SANITIZE})
endif()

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

# Lets `target` include the current folder's headers as "<folder>/name.hpp". The include path holds
# a link to that folder alone, so an include against the layering does not compile.
function(keyfold_expose_folder target scope)
  cmake_path(GET CMAKE_CURRENT_SOURCE_DIR FILENAME folder)
  set(root "${CMAKE_CURRENT_BINARY_DIR}/exposed")
  file(MAKE_DIRECTORY "${root}")
  file(CREATE_LINK "${CMAKE_CURRENT_SOURCE_DIR}" "${root}/${folder}" SYMBOLIC)
  target_include_directories(${target} ${scope} "${root}")
endfunction()
