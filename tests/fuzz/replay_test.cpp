// Runs the files in inputs/, which are the fuzzers' seeds and what they have found.

#include <gtest/gtest.h>

#include <filesystem>

#include "tests/fuzz/targets.hpp"
#include "tests/gpu/stand_in/scratch_folder.hpp"

namespace keyfold::fuzz {
namespace {

void replay(const char* folder, bool (&target)(std::string_view)) {
  for (const bool is_accepted : {true, false}) {
    const auto inputs = std::filesystem::path(KEYFOLD_FUZZ_INPUTS) / folder /
                        (is_accepted ? "accepted" : "refused");
    for (const std::filesystem::path& file : std::filesystem::directory_iterator(inputs)) {
      SCOPED_TRACE(file);
      EXPECT_NO_THROW(EXPECT_EQ(target(gpu::stand_in::read_file(file)), is_accepted));
    }
  }
}

TEST(FuzzInputs, Schemas) { replay("schema", schema); }
TEST(FuzzInputs, States) { replay("states", states); }
TEST(FuzzInputs, TuningCacheFiles) { replay("tuning_cache", tuning_cache); }
TEST(FuzzInputs, SweepFiles) { replay("sweep", sweep); }

}  // namespace
}  // namespace keyfold::fuzz
