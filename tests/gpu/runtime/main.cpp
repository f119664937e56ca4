#include <gtest/gtest.h>

#include "tests/gpu/stand_in/stand_in.hpp"

int main(int argc, char** argv) {
  keyfold::gpu::stand_in::install();
  testing::InitGoogleTest(&argc, argv);
  return RUN_ALL_TESTS();
}
