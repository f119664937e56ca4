// `keyfold check` must lead a device through the paths on which a driver's fault would show.

#include "cli/check.hpp"

#include <gtest/gtest.h>

#include "tests/gpu/device_paths.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

TEST(Check, GrowsAndDrainsTheTable) {
  ScopedTuning tuning;
  testing::internal::CaptureStdout();
  const bool has_passed = cli::check_devices({.device = kGpu, .rows = 20'000});
  const std::string lines = testing::internal::GetCapturedStdout();
  EXPECT_TRUE(has_passed) << lines;
  EXPECT_GT(tuning.probe().count(core::Event::device_growth), 0U);
  EXPECT_GT(tuning.probe().count(core::Event::device_drain), 0U);
}

}  // namespace
}  // namespace keyfold::test
