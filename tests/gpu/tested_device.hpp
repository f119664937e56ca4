// The GPU tests run on the stand-in drivers, unless KEYFOLD_TEST_DEVICE names a real device.
#pragma once

#include <gtest/gtest.h>

#include <cstdio>
#include <cstdlib>
#include <exception>
#include <string>

#include "core/keys/key_hash.hpp"
#include "gpu/runtime/registry.hpp"
#include "tests/autotune/scratch_cache.hpp"
#include "tests/gpu/stand_in/stand_in.hpp"

namespace keyfold::test {

/// An id such as "cuda:0", or else empty.
inline std::string real_device() {
  const char* id = std::getenv("KEYFOLD_TEST_DEVICE");
  return id != nullptr ? id : "";
}

/// That one, or else the one that KEYFOLD_TEST_STAND_IN names, or else OpenCL's first.
inline std::string tested_device() {
  const char* stand_in = std::getenv("KEYFOLD_TEST_STAND_IN");
  if (!real_device().empty()) return real_device();
  return stand_in != nullptr ? stand_in : "opencl:0";
}

/// The `main` of a program that tests devices. It fails if the real device cannot be opened.
inline int run_device_tests(int argc, char** argv) try {
  const autotune::ScratchCache cache;
  if (real_device().empty()) {
    gpu::stand_in::install();
  } else {
    std::printf("Testing %s\n", gpu::open_device(real_device())->info().name.c_str());
  }
  core::KeyHash::of_process() = core::KeyHash(1);  // So that a failure repeats.
  testing::InitGoogleTest(&argc, argv);
  return RUN_ALL_TESTS();
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\nKEYFOLD_TEST_DEVICE names the real device to test, if any.\n",
               error.what());
  return 1;
}

}  // namespace keyfold::test

/// For a test that counts a driver's calls, makes them fail, or breaks their contract.
#define SKIP_ON_A_REAL_DEVICE() \
  if (!keyfold::test::real_device().empty()) GTEST_SKIP() << "it needs the stand-in drivers"
