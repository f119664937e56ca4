cmake_minimum_required(VERSION 3.25)
project(consumer LANGUAGES CXX)

# The folders and the launcher only let ccache see the commands of the release preset.
set(source "${FETCHED}/keyfold")
set(binary "${source}/build/fetched")
set(CMAKE_CXX_COMPILER_LAUNCHER env "--chdir=${binary}" ccache)

include(FetchContent)
FetchContent_Declare(keyfold GIT_REPOSITORY "${URL}" GIT_TAG main
                     SOURCE_DIR "${source}" BINARY_DIR "${binary}"
                     PATCH_COMMAND mkdir -p "${binary}")  # Cloning removes it.
FetchContent_MakeAvailable(keyfold)
unset(CMAKE_CXX_COMPILER_LAUNCHER)

add_executable(sales ../cpp/sales.cpp)
target_link_libraries(sales PRIVATE keyfold::keyfold)
