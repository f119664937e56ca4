# Puts the licences of what the wheel holds beside keyfold's own. Highway and fmt are among
# them, since `auditwheel repair` copies those libraries in and leaves their licences behind.

set(folder "${SKBUILD_METADATA_DIR}/licenses/bundled")
keyfold_install_licenses("${folder}" python fmt Highway nlohmann-json xxHash)
if(TARGET keyfold_command)
  keyfold_install_licenses("${folder}" python CLI11)
endif()

execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "import importlib.metadata as m, sys; sys.stdout.write(m.distribution('nanobind').read_text('licenses/LICENSE'))"
  OUTPUT_VARIABLE text COMMAND_ERROR_IS_FATAL ANY)
keyfold_install_license_text("${folder}" python nanobind "${text}")

# nanobind holds robin-map, whose licence comes only as the first comment of each header.
file(READ "${NB_DIR}/ext/robin_map/include/tsl/robin_map.h" header)
string(FIND "${header}" "#ifndef" comment_length)
string(SUBSTRING "${header}" 0 ${comment_length} text)
keyfold_install_license_text("${folder}" python robin-map "${text}")
