// keyfold among the other things that a process does.

#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdlib>

#include "keyfold/keyfold.hpp"
#include "tests/model/path.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/refusal.hpp"
#include "tests/support/sanitizer.hpp"
#include "tests/support/scoped_tuning.hpp"
#include "tests/support/threads.hpp"

namespace keyfold::test {
namespace {

/// Turns a deadlock in a child into a failure.
constexpr unsigned kChildTimeoutSeconds = 300;

class Process : public testing::Test {
 protected:
  static bool groups_right(std::uint64_t groups, const Options& options = {.threads = 4}) {
    const CountingRows rows{.rows = 4 * groups, .groups = groups};
    return rows.is_answer(
        group_by(rows.producer().stream().get(), CountingRows::query(), options).to_arrow());
  }

  ScopedTuning tuning{Path{shrunk()}.tuning};
};

TEST_F(Process, RunsEightAggregationsAtOnce) {
  on_threads(8, [](std::size_t thread) { EXPECT_TRUE(groups_right(1000 * (thread + 1))); });
}

TEST_F(Process, CancelsOneAggregationAndNotItsNeighbours) {
  const CancelToken cancelled;
  cancelled.cancel();
  on_threads(4, [&](std::size_t thread) {
    if (thread % 2 == 0) {
      EXPECT_TRUE(groups_right(3000, {.cancel = CancelToken()}));
    } else {
      EXPECT_TRUE(
          throws({ErrorCode::cancelled}, [&] { groups_right(3000, {.cancel = cancelled}); }));
    }
  });
}

TEST_F(Process, LetsAProducerRunAnAggregationOfItsOwn) {
  const CountingRows rows{.rows = 8000, .groups = 2000};
  Producer producer(CountingRows::fields(), [&](std::size_t index) {
    EXPECT_TRUE(groups_right(500));
    return rows.batch(index);
  });
  EXPECT_TRUE(rows.is_answer(group_by(producer.stream().get(), CountingRows::query()).to_arrow()));
}

TEST_F(Process, GroupsInAChildForkedAfterItsThreadsHaveRun) {
  if (kThreadSanitizer) GTEST_SKIP() << "it lets no child of a process with threads start one";
  ASSERT_TRUE(groups_right(5000));
  const pid_t child = fork();
  ASSERT_GE(child, 0);
  if (child == 0) {
    alarm(kChildTimeoutSeconds);
    _exit(groups_right(5000) ? EXIT_SUCCESS : EXIT_FAILURE);
  }
  int status = -1;
  EXPECT_EQ(waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
  EXPECT_TRUE(groups_right(5000));
}

}  // namespace
}  // namespace keyfold::test
