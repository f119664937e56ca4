find_package(Python 3.11 REQUIRED
             COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
execute_process(COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind 3 CONFIG REQUIRED)

# A wheel for Python 3.12 or later has the stable ABI. Otherwise nanobind ignores that option.
# Symbols stay for profilers, and building a wheel strips them.
nanobind_add_module(keyfold_python STABLE_ABI NOMINSIZE NOSTRIP NB_SUPPRESS_WARNINGS
                    aggregation.cpp capsules.cpp column_input.cpp command.cpp daemon_input.cpp
                    device_result.cpp exported_table.cpp group_ids.cpp host_columns.cpp module.cpp
                    options.cpp query.cpp results.cpp streams.cpp table_chain.cpp tune.cpp)
keyfold_compile_together(keyfold_python)
target_link_libraries(keyfold_python PRIVATE
  keyfold::keyfold $<TARGET_NAME_IF_EXISTS:keyfold_command>)
keyfold_expose_folder(keyfold_python PRIVATE)
foreach(nanobind nanobind-static nanobind-static-abi3)
  if(TARGET ${nanobind})
    target_compile_options(${nanobind} PRIVATE -w)  # Its warnings are not ours to fix.
  endif()
endforeach()
install(TARGETS keyfold_python LIBRARY DESTINATION keyfold COMPONENT python EXCLUDE_FROM_ALL)
if(SKBUILD)
  include(wheel_licenses.cmake)
endif()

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
