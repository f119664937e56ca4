# The library as it is installed: the objects of all folders in one file, which is shared if
# BUILD_SHARED_LIBS is on. Inside a build they stay apart, so that tests can reach into them.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

function(keyfold_add_whole_library target file exports)
  add_library(${target})
  foreach(part keyfold keyfold_autotune keyfold_core keyfold_cpu keyfold_dispatch keyfold_gpu
               keyfold_gpu_runtime)
    target_sources(${target} PRIVATE $<TARGET_OBJECTS:${part}>)
    add_dependencies(${target} ${part})
  endforeach()
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${file} LINKER_LANGUAGE CXX)
  target_link_libraries(${target} PRIVATE hwy::hwy fmt::fmt Threads::Threads ${CMAKE_DL_LIBS})
  if(BUILD_SHARED_LIBS)
    # Its threads outlive a query, so `dlclose` must leave its code in place.
    set(script "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/${exports}")
    target_link_options(${target} PRIVATE
      "LINKER:--version-script=${script},--no-undefined,-z,nodelete")
    set_target_properties(${target} PROPERTIES LINK_DEPENDS "${script}")
  endif()
endfunction()

# The C++ structs grow, so a C++ program is compiled again for each minor release.
keyfold_add_whole_library(keyfold_library keyfold exports.map)
set_target_properties(keyfold_library PROPERTIES
  EXPORT_NAME keyfold
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
target_compile_features(keyfold_library INTERFACE cxx_std_20)

# What a C compiler does not link of its own accord.
set(cxx_runtime ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
list(FILTER cxx_runtime INCLUDE REGEX "^(stdc\\+\\+|c\\+\\+|m)$")

# pkg-config gives the private fields only with --static, which a lone archive should not need.
set(pc_requires "libhwy fmt")
set(pc_libs ${cxx_runtime} ${CMAKE_DL_LIBS} pthread)
list(TRANSFORM pc_libs PREPEND -l)
list(JOIN pc_libs " " pc_libs)

if(BUILD_SHARED_LIBS)
  # The C structs carry their size, so a C program runs with every later release: this soname stays.
  keyfold_add_whole_library(keyfold_c_library keyfold-c exports_c.map)
  set_target_properties(keyfold_c_library PROPERTIES VERSION 1.${PROJECT_VERSION} SOVERSION 1)
  set(c_file keyfold-c)
  set(pc_requires "")
  set(pc_libs "")
else()
  target_link_libraries(keyfold_library INTERFACE "$<$<LINK_LANGUAGE:C>:${cxx_runtime}>")
  add_library(keyfold_c_library INTERFACE)
  target_link_libraries(keyfold_c_library INTERFACE keyfold_library)
  set(c_file keyfold)
endif()
set_target_properties(keyfold_c_library PROPERTIES EXPORT_NAME c)

install(TARGETS keyfold_library keyfold_c_library EXPORT keyfold
        INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(DIRECTORY include/keyfold TYPE INCLUDE)

set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/keyfold")
install(EXPORT keyfold NAMESPACE keyfold:: FILE keyfold-targets.cmake DESTINATION "${package_dir}")
configure_file(cmake/keyfold-config.cmake.in keyfold-config.cmake @ONLY)
write_basic_package_version_file(keyfold-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES "${PROJECT_BINARY_DIR}/keyfold-config.cmake"
              "${PROJECT_BINARY_DIR}/keyfold-config-version.cmake" DESTINATION "${package_dir}")

# Paths start from the file itself, so the prefix may be chosen when installing, or moved later.
file(RELATIVE_PATH pc_includedir
     "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
function(keyfold_install_pkg_config pc_name pc_library)
  configure_file(cmake/keyfold.pc.in ${pc_name}.pc @ONLY)
  install(FILES "${PROJECT_BINARY_DIR}/${pc_name}.pc"
          DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
endfunction()
keyfold_install_pkg_config(keyfold keyfold)
keyfold_install_pkg_config(keyfold-c ${c_file})
