// Groups that are read once, and merged as they are read.

#include <gtest/gtest.h>

#include <cstdint>
#include <limits>
#include <stdexcept>
#include <string>

#include "keyfold/keyfold.hpp"
#include "tests/model/path.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/decode.hpp"
#include "tests/support/mappings.hpp"
#include "tests/support/refusal.hpp"
#include "tests/support/scoped_tuning.hpp"
#include "tests/support/threads.hpp"

namespace keyfold::test {
namespace {

const CountingRows kManyGroups{.rows = 20'000, .groups = 10'000};

class Groups : public testing::Test {
 protected:
  static ResultStream start(int threads = 2) {
    return group_by_stream(kManyGroups.producer().stream().get(), CountingRows::query(),
                           {.threads = threads});
  }

  /// Thousands of groups, of which one overflows.
  static ResultStream start_overflowing() {
    Frame frame = {{{"k", "i"}, cycle(3001, 3000)},
                   {{"v", "l"}, Values(3001, std::numeric_limits<std::int64_t>::max())}};
    return group_by_stream(Producer(encode(frame, {500})).stream().get(),
                           {{"k"}, {sum("v").as("total")}});
  }

  ScopedTuning tuning{Path{shrunk()}.tuning};
};

TEST_F(Groups, AreSharedOutAmongTheThreadsThatRead) {
  for (const int threads : {1, 4}) {
    ResultStream groups = start(threads);
    EXPECT_TRUE(kManyGroups.is_answer(read_together(groups, 8)));
    EXPECT_EQ(groups.stats().groups, kManyGroups.groups);
  }
}

TEST_F(Groups, StayAtTheirEnd) {
  ResultStream groups = start();
  EXPECT_EQ(groups.collect().rows(), kManyGroups.groups);
  EXPECT_FALSE(groups.next());
  EXPECT_FALSE(groups.next());
  EXPECT_EQ(groups.collect().rows(), 0);
}

TEST_F(Groups, MayBeReadInThreeWaysInTurn) {
  ResultStream groups = start();
  EXPECT_EQ(groups.stats().groups, 0);
  std::vector<Batch> batches(2);
  batches[0] = *groups.next();
  EXPECT_EQ(groups.stats().groups, batches[0]->length);

  Stream exported = groups.to_arrow();
  ASSERT_EQ(exported->get_next(exported.get(), batches[1].get()), 0);
  Stream rest = groups.collect().to_arrow();
  for (Batch& batch : read_batches(rest)) batches.push_back(std::move(batch));
  EXPECT_TRUE(kManyGroups.is_answer(batches));
}

TEST_F(Groups, MayBeAbandonedHalfWay) {
  const std::int64_t before = mappings::bytes();
  EXPECT_TRUE(start().next());
  EXPECT_EQ(mappings::bytes(), before);
}

TEST_F(Groups, LetAColumnOutliveItsBatch) {
  ResultStream groups = start();
  Batch batch = *groups.next();
  const std::int64_t rows = batch->length;
  const Batch counts(std::move(*batch->children[1]));  // NOLINT(performance-move-const-arg)
  batch = {};
  groups = start();
  EXPECT_EQ(static_cast<const std::int64_t*>(counts->buffers[1])[rows - 1], 2);
}

TEST_F(Groups, ThrowALateErrorAtEveryReaderAndEveryCall) {
  const Refusal overflow{ErrorCode::overflow, {"'total'"}};
  ResultStream groups = start_overflowing();
  on_threads(4, [&](std::size_t /*thread*/) {
    EXPECT_TRUE(throws(overflow, [&] {
      while (groups.next()) {
      }
    }));
  });
  EXPECT_TRUE(throws(overflow, [&] { groups.next(); }));
  EXPECT_TRUE(throws(overflow, [&] { groups.collect(); }));
}

TEST_F(Groups, GiveALateErrorToAnArrowConsumer) {
  Stream exported = start_overflowing().to_arrow();
  EXPECT_THROW(read_batches(exported), std::runtime_error);
  EXPECT_NE(exported->get_next(exported.get(), Batch().get()), 0);
  EXPECT_NE(std::string(exported->get_last_error(exported.get())).find("'total'"),
            std::string::npos);
}

}  // namespace
}  // namespace keyfold::test
