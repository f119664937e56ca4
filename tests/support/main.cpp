#include <gtest/gtest.h>

#include "core/tuning.hpp"

int main(int argc, char** argv) {
#ifdef KEYFOLD_THREAD_SANITIZER
  keyfold::core::Tuning::defaults().plain_threads = true;
#endif
  testing::InitGoogleTest(&argc, argv);
  return RUN_ALL_TESTS();
}
