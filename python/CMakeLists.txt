find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind 3 CONFIG REQUIRED)

nanobind_add_module(keyfold_python NOMINSIZE NB_SUPPRESS_WARNINGS
                    capsules.cpp module.cpp results.cpp tune.cpp)
target_link_libraries(keyfold_python PRIVATE keyfold::keyfold)
keyfold_expose_folder(keyfold_python PRIVATE)
target_compile_options(nanobind-static PRIVATE -w)  # Its warnings are not ours to fix.
install(TARGETS keyfold_python LIBRARY DESTINATION keyfold COMPONENT python EXCLUDE_FROM_ALL)

# With links to the sources beside the extension, this build folder can be imported as it is.
set(package "${CMAKE_CURRENT_BINARY_DIR}/keyfold")
set_target_properties(keyfold_python PROPERTIES OUTPUT_NAME _native
                                                LIBRARY_OUTPUT_DIRECTORY "${package}")
file(MAKE_DIRECTORY "${package}")
file(GLOB sources CONFIGURE_DEPENDS keyfold/*.py keyfold/*.pyi keyfold/py.typed)
foreach(source IN LISTS sources)
  cmake_path(GET source FILENAME name)
  file(CREATE_LINK "${source}" "${package}/${name}" SYMBOLIC)
endforeach()
