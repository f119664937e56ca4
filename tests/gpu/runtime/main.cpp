#include "tests/gpu/tested_device.hpp"

int main(int argc, char** argv) { return keyfold::test::run_device_tests(argc, argv); }
