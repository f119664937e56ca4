#include <gtest/gtest.h>

#include "core/tuning.hpp"
#include "tests/support/sanitizer.hpp"

int main(int argc, char** argv) {
  keyfold::core::Tuning::defaults().plain_threads = keyfold::test::kThreadSanitizer;
  testing::InitGoogleTest(&argc, argv);
  return RUN_ALL_TESTS();
}
