# A binary fits one release of DuckDB, whose symbols it takes from the process that loads it.
set(duckdb_version 2.0.1)
set(duckdb_sha256 5b3f493140e35b75298ee0fc606d98e3065e8601e64fe81b09326de7a6fd68e0)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter)

# The headers, and the TPC queries for the tests, come from DuckDB's source package on PyPI.
set(downloads "${PROJECT_SOURCE_DIR}/build/duckdb")
set(duckdb "${downloads}/duckdb-${duckdb_version}/external/duckdb")
if(NOT EXISTS "${downloads}/complete-${duckdb_version}")
  set(archive "${downloads}/duckdb-${duckdb_version}.tar.gz")
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -m pip download --quiet --disable-pip-version-check --no-deps
            --no-binary duckdb --dest "${downloads}" duckdb==${duckdb_version}
    COMMAND_ERROR_IS_FATAL ANY)
  file(SHA256 "${archive}" sha256)
  if(NOT sha256 STREQUAL duckdb_sha256)
    message(FATAL_ERROR "${archive} has the SHA-256 ${sha256}, not ${duckdb_sha256}")
  endif()
  file(ARCHIVE_EXTRACT INPUT "${archive}" DESTINATION "${downloads}")
  file(TOUCH "${downloads}/complete-${duckdb_version}")
endif()

add_library(keyfold_duckdb MODULE
  chunk_reader.cpp
  chunk_writer.cpp
  clauses.cpp
  decisions.cpp
  extension.cpp
  functions.cpp
  gain.cpp
  grouping.cpp
  held_distinct.cpp
  key_compression.cpp
  optimizer.cpp
  physical_group_by.cpp
  query_memory.cpp
  translate.cpp
  types.cpp)
keyfold_compile_together(keyfold_duckdb)
target_link_libraries(keyfold_duckdb PRIVATE keyfold::keyfold)
target_include_directories(keyfold_duckdb SYSTEM PRIVATE "${duckdb}/src/include")
# DuckDB's classes are laid out as in its own release build.
target_compile_definitions(keyfold_duckdb PRIVATE NDEBUG)
target_link_options(keyfold_duckdb PRIVATE "LINKER:--exclude-libs,ALL,-z,nodelete"
                    $<$<BOOL:${SKBUILD}>:-s>)

set(package "${PROJECT_BINARY_DIR}/python/keyfold_duckdb")
set_target_properties(keyfold_duckdb PROPERTIES
  PREFIX "" OUTPUT_NAME keyfold SUFFIX .duckdb_extension LIBRARY_OUTPUT_DIRECTORY "${package}")
add_custom_command(TARGET keyfold_duckdb POST_BUILD
  COMMAND "${Python_EXECUTABLE}" "${CMAKE_CURRENT_SOURCE_DIR}/append_footer.py"
          $<TARGET_FILE:keyfold_duckdb> ${duckdb_version} ${PROJECT_VERSION})
# As a plain file, since stripping it or changing its library path would lose the footer.
install(FILES $<TARGET_FILE:keyfold_duckdb> DESTINATION keyfold_duckdb
        COMPONENT duckdb EXCLUDE_FROM_ALL)

# With a link to the source beside the extension, this build folder can be imported as it is.
file(MAKE_DIRECTORY "${package}")
file(CREATE_LINK "${CMAKE_CURRENT_SOURCE_DIR}/keyfold_duckdb/__init__.py" "${package}/__init__.py"
     SYMBOLIC)
