#include "core/grouping/key_estimate.hpp"

#include <gtest/gtest.h>

#include <vector>

#include "tests/support/random.hpp"

namespace keyfold::test {
namespace {

std::size_t distinct_among_draws(std::size_t keys, std::size_t draws) {
  std::vector<core::Word> drawn(draws);
  for (std::size_t i = 0; i < draws; ++i) drawn[i] = scramble(i) % keys;
  return core::count_distinct_words(drawn);
}

TEST(KeyEstimate, CountsDistinctWordsExactly) {
  EXPECT_EQ(core::count_distinct_words({}), 0);
  std::vector<core::Word> words;
  for (core::Word i = 0; i < 3000; ++i) words.push_back(i % 1000 << 50);
  EXPECT_EQ(core::count_distinct_words(words), 1000);
}

TEST(KeyEstimate, IsNearTheKeysThatASampleWasDrawnFrom) {
  constexpr std::size_t kDraws = 65536;
  for (const std::size_t keys : {1, 100, 50'000, 1'000'000}) {
    const std::size_t seen = distinct_among_draws(keys, kDraws);
    EXPECT_NEAR(core::estimate_keys(seen, kDraws), keys, 0.1 * keys);
    const std::size_t later = distinct_among_draws(keys, 8 * kDraws);
    EXPECT_NEAR(core::forecast_groups(seen, kDraws, 8 * kDraws), later, 0.1 * later);
  }
}

TEST(KeyEstimate, IsFiniteIfNoKeyHasRepeated) {
  EXPECT_NEAR(core::estimate_keys(1000, 1000), 1'000'000, 10'000);
  EXPECT_EQ(core::estimate_keys(1, 1), 1);
  EXPECT_EQ(core::estimate_keys(0, 0), 0);
}

}  // namespace
}  // namespace keyfold::test
