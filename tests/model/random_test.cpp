// Seeded random schemas, queries and rows, on every path.
//
// KEYFOLD_TEST_SEEDS=17 runs one seed and KEYFOLD_TEST_SEEDS=1000-50000 a range, for a soak.

#include <gtest/gtest.h>

#include <cstdio>
#include <cstdlib>

#include "tests/model/every_path.hpp"
#include "tests/model/scenario.hpp"
#include "tests/support/sanitizer.hpp"

namespace keyfold::test {
namespace {

constexpr int kDefaultSeeds = kThreadSanitizer ? 20 : 120;

auto seeds() {
  int first = 1;
  int last = kDefaultSeeds;
  const char* chosen = std::getenv("KEYFOLD_TEST_SEEDS");
  if (chosen != nullptr && std::sscanf(chosen, "%d-%d", &first, &last) == 1) last = first;
  return testing::Range(first, last + 1);
}

class RandomQuery : public testing::TestWithParam<int> {};

TEST_P(RandomQuery, AgreesWithTheModel) {
  const auto [frame, query, batch_rows, quirks] = random_scenario(GetParam());
  EXPECT_TRUE(agrees_with_model(frame, query, batch_rows, quirks))
      << "KEYFOLD_TEST_SEEDS=" << GetParam();
}

INSTANTIATE_TEST_SUITE_P(Seed, RandomQuery, seeds(), testing::PrintToStringParamName());

}  // namespace
}  // namespace keyfold::test
