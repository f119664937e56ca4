# Compiles through ccache if it is installed. Builds in the folders of `build`, the wheel's
# included, then share their objects, even across checkouts.

if(NOT PROJECT_IS_TOP_LEVEL OR DEFINED CMAKE_CXX_COMPILER_LAUNCHER)
  return()
endif()
find_program(KEYFOLD_CCACHE ccache)
mark_as_advanced(KEYFOLD_CCACHE)
if(KEYFOLD_CCACHE)
  # Only the developers' builds have -Werror, and it changes no object.
  set(CMAKE_CXX_COMPILER_LAUNCHER env "CCACHE_BASEDIR=${PROJECT_SOURCE_DIR}" CCACHE_NOHASHDIR=1
                                  CCACHE_IGNOREOPTIONS=-Werror "${KEYFOLD_CCACHE}")
endif()
