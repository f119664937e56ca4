#include "tests/gpu/device_paths.hpp"
#include "tests/gpu/tested_device.hpp"

int main(int argc, char** argv) {
  keyfold::test::path_source() = keyfold::test::device_paths;
  return keyfold::test::run_device_tests(argc, argv);
}
