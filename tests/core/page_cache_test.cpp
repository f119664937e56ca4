// The pages that one aggregation leaves for the next.

#include "core/memory/page_cache.hpp"

#include <gtest/gtest.h>

#include <vector>

#include "core/memory/mapping.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/support/mappings.hpp"

namespace keyfold::test {
namespace {

using core::kHugePage;
using core::PageCache;

class CachedPages : public testing::Test {
 protected:
  static constexpr std::size_t kAnyBytes = ~std::size_t{0};
  static constexpr std::int64_t kKeys = 600'000;

  ~CachedPages() override {
    set_page_cache_limit(PageCache::kDefaultLimit);
    EXPECT_EQ(mappings::bytes(), mapped_before);
  }

  /// Sums each of many dense keys with itself, in an array that must start as zeros.
  static void expect_right_sums(std::uint64_t memory_limit = std::uint64_t{4} << 30) {
    std::vector<std::int64_t> keys(kKeys);
    for (std::int64_t i = 0; i < kKeys; ++i) keys[i] = i * 7919 % kKeys;
    const Result result = group_by(Table().add("k", keys), {{"k"}, {sum("k").as("total")}},
                                   {.memory_limit = memory_limit});
    EXPECT_EQ(result.rows(), kKeys);
    EXPECT_TRUE(result.column<std::int64_t>("k") == result.column<std::int64_t>("total"));
  }

  const std::int64_t mapped_before = mappings::bytes();
};

TEST_F(CachedPages, ServeTheNextAggregationWhateverTheyHold) {
  expect_right_sums();
  EXPECT_GT(page_cache_bytes(), 0);
  expect_right_sums();
  clear_page_cache();
  EXPECT_EQ(page_cache_bytes(), 0);
}

TEST_F(CachedPages, KeepTheCallersLimit) {
  expect_right_sums();
  set_page_cache_limit(kHugePage + 1);
  EXPECT_EQ(page_cache_bytes(), kHugePage);
  set_page_cache_limit(0);
  expect_right_sums();
  EXPECT_EQ(page_cache_bytes(), 0);
}

TEST_F(CachedPages, KeepASixteenthOfAnAggregationsLimit) {
  expect_right_sums();
  ASSERT_GT(page_cache_bytes(), 2 * kHugePage);
  expect_right_sums(32 * kHugePage);
  EXPECT_LE(page_cache_bytes(), 2 * kHugePage);
}

TEST_F(CachedPages, AreJoinedWithTheirNeighboursAndFreedIfTooShort) {
  PageCache cache;
  std::byte* pages = core::map_pages(4 * kHugePage);
  for (const std::size_t page : {0, 2, 1})
    cache.give(pages + page * kHugePage, kHugePage, kAnyBytes);
  EXPECT_EQ(cache.take(3 * kHugePage), pages);
  cache.give(pages, 4 * kHugePage, kAnyBytes);
  EXPECT_EQ(cache.take(5 * kHugePage), nullptr);
  EXPECT_EQ(cache.bytes(), 0);
}

}  // namespace
}  // namespace keyfold::test
