# The library as it is installed: the objects of all folders in one file, which is shared if
# BUILD_SHARED_LIBS is on. Inside a build they stay apart, so that tests can reach into them.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

add_library(keyfold_library)
foreach(part keyfold keyfold_autotune keyfold_core keyfold_cpu keyfold_gpu keyfold_gpu_runtime)
  target_sources(keyfold_library PRIVATE $<TARGET_OBJECTS:${part}>)
  add_dependencies(keyfold_library ${part})
endforeach()
set_target_properties(keyfold_library PROPERTIES
  EXPORT_NAME keyfold
  OUTPUT_NAME keyfold
  LINKER_LANGUAGE CXX
  VERSION ${PROJECT_VERSION}
  # The C++ structs grow with each minor release.
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
target_compile_features(keyfold_library INTERFACE cxx_std_20)
target_link_libraries(keyfold_library PRIVATE
  TBB::tbb hwy::hwy fmt::fmt Threads::Threads ${CMAKE_DL_LIBS})

# What a C compiler does not link of its own accord.
set(cxx_runtime ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
list(FILTER cxx_runtime INCLUDE REGEX "^(stdc\\+\\+|c\\+\\+|m)$")

# pkg-config gives the private fields only with --static, which a lone archive should not need.
set(pc_requires "tbb libhwy fmt")
set(pc_libs ${cxx_runtime} ${CMAKE_DL_LIBS} pthread)
list(TRANSFORM pc_libs PREPEND -l)
list(JOIN pc_libs " " pc_libs)

if(BUILD_SHARED_LIBS)
  set(exports "${CMAKE_CURRENT_LIST_DIR}/exports.map")
  target_link_options(keyfold_library PRIVATE "LINKER:--version-script=${exports},--no-undefined")
  set_target_properties(keyfold_library PROPERTIES LINK_DEPENDS "${exports}")
  set(pc_requires "")
  set(pc_libs "")
else()
  target_link_libraries(keyfold_library INTERFACE "$<$<LINK_LANGUAGE:C>:${cxx_runtime}>")
endif()

install(TARGETS keyfold_library EXPORT keyfold INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(DIRECTORY include/keyfold TYPE INCLUDE)

set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/keyfold")
install(EXPORT keyfold NAMESPACE keyfold:: FILE keyfold-targets.cmake DESTINATION "${package_dir}")
configure_file(cmake/keyfold-config.cmake.in keyfold-config.cmake @ONLY)
write_basic_package_version_file(keyfold-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES "${PROJECT_BINARY_DIR}/keyfold-config.cmake"
              "${PROJECT_BINARY_DIR}/keyfold-config-version.cmake" DESTINATION "${package_dir}")

# Paths start from the file itself, so the prefix may be chosen when installing, or moved later.
file(RELATIVE_PATH pc_includedir
     "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
configure_file(cmake/keyfold.pc.in keyfold.pc @ONLY)
install(FILES "${PROJECT_BINARY_DIR}/keyfold.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
