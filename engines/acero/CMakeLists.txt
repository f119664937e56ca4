# A project of its own. It needs an installed keyfold, and a Python that has pyarrow.
cmake_minimum_required(VERSION 3.25)
project(keyfold_acero LANGUAGES CXX)

find_package(keyfold REQUIRED)
find_package(Python REQUIRED COMPONENTS Interpreter)
execute_process(COMMAND "${Python_EXECUTABLE}" -c "import pyarrow; print(pyarrow.__path__[0])"
                OUTPUT_VARIABLE pyarrow OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)

# The wheel has its libraries only under their versioned names, which find_library does not try.
function(link_from_pyarrow target scope)
  foreach(name IN LISTS ARGN)
    file(GLOB library "${pyarrow}/lib${name}.so.*")
    if(NOT library)
      message(FATAL_ERROR "${pyarrow} has no lib${name}; install a newer pyarrow wheel")
    endif()
    target_link_libraries(${target} ${scope} ${library})
  endforeach()
endfunction()

add_library(keyfold_node STATIC keyfold_node.cpp)
target_include_directories(keyfold_node PUBLIC .)
target_include_directories(keyfold_node SYSTEM PUBLIC "${pyarrow}/include")
target_link_libraries(keyfold_node PUBLIC keyfold::keyfold)
link_from_pyarrow(keyfold_node PUBLIC arrow_acero arrow_compute arrow)

add_executable(tpch_q1 tpch_q1.cpp)
target_link_libraries(tpch_q1 PRIVATE keyfold_node)
link_from_pyarrow(tpch_q1 PRIVATE parquet)
