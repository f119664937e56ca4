// The small parts of the API that run no query.

#include <gtest/gtest.h>

#include <algorithm>

#include "keyfold/keyfold.hpp"
#include "tests/support/producer.hpp"

namespace keyfold::test {
namespace {

TEST(Library, HasAVersionOfThreeNumbers) {
  EXPECT_EQ(std::count(version().begin(), version().end(), '.'), 2);
  EXPECT_EQ(version().find_first_not_of("0123456789."), std::string_view::npos);
}

TEST(Library, ListsTheCpuFirst) {
  const std::vector<Device> all = devices();
  ASSERT_FALSE(all.empty());
  EXPECT_EQ(all[0].id, "cpu");
  EXPECT_NE(all[0].name, "");
}

TEST(Library, NamesEachErrorCode) {
  EXPECT_EQ(to_string(ErrorCode::invalid_argument), "invalid_argument");
  EXPECT_EQ(to_string(ErrorCode::unsupported), "unsupported");
  EXPECT_EQ(to_string(ErrorCode::overflow), "overflow");
  EXPECT_EQ(to_string(ErrorCode::out_of_memory), "out_of_memory");
  EXPECT_EQ(to_string(ErrorCode::io), "io");
  EXPECT_EQ(to_string(ErrorCode::device), "device");
  EXPECT_EQ(to_string(ErrorCode::cancelled), "cancelled");
}

TEST(Aggregate, IsNamedAfterItsCallUnlessRenamed) {
  EXPECT_EQ(count().name(), "count()");
  EXPECT_EQ(sum("v").name(), "sum(v)");
  EXPECT_EQ(corr("x", "y").where("flag").name(), "corr(x, y) where flag");
  EXPECT_EQ(sum("v").as("total").where("flag").wide().name(), "total");
}

TEST(Owned, ReleasesOnceHoweverItIsMoved) {
  const Producer producer(Input{{}, {batch_of(1, {})}});
  Batch first = *producer.batch(0);
  Batch second = *producer.batch(0);
  second = std::move(first);
  EXPECT_EQ(producer.batches_out(), 1);

  ArrowArray raw = second.take();
  EXPECT_FALSE(second);
  EXPECT_EQ(producer.batches_out(), 1);
  raw.release(&raw);
  EXPECT_EQ(producer.batches_out(), 0);
}

}  // namespace
}  // namespace keyfold::test
