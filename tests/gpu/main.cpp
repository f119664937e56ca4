#include <gtest/gtest.h>

#include <cstdio>
#include <exception>

#include "tests/autotune/scratch_cache.hpp"
#include "tests/gpu/device_paths.hpp"
#include "tests/gpu/stand_in/stand_in.hpp"

int main(int argc, char** argv) try {
  const keyfold::autotune::ScratchCache cache;
  keyfold::gpu::stand_in::install();
  keyfold::test::path_source() = keyfold::test::device_paths;
  testing::InitGoogleTest(&argc, argv);
  return RUN_ALL_TESTS();
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
