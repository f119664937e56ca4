#include <gtest/gtest.h>

#include "core/keys/key_hash.hpp"
#include "dispatch/settings.hpp"
#include "tests/autotune/scratch_cache.hpp"
#include "tests/support/sanitizer.hpp"

int main(int argc, char** argv) {  // NOLINT(bugprone-exception-escape): it fails the run
  const keyfold::autotune::ScratchCache cache;  // The user's might bring in a GPU.
  keyfold::detail::default_tuning().oversubscribes = keyfold::test::kThreadSanitizer;
  keyfold::core::KeyHash::of_process() = keyfold::core::KeyHash(1);  // So that a failure repeats.
  testing::InitGoogleTest(&argc, argv);
  return RUN_ALL_TESTS();
}
