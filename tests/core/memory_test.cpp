// The memory limit, and memory that is refused.

#include <gtest/gtest.h>

#include <array>
#include <cstdint>

#include "core/keys/string_cell.hpp"
#include "cpu/numbering/string_dictionary.hpp"
#include "dispatch/settings.hpp"
#include "keyfold/keyfold.hpp"
#include "tests/model/demanding_case.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/run.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/mappings.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

using core::kMiB;

constexpr std::uint64_t kLeastLimit = 16 * kMiB;

Result group_rows(const CountingRows& rows, const Options& options) {
  return group_by(rows.producer().stream().get(), CountingRows::query(), options);
}

TEST(MemoryLimit, ThatCannotBeKeptIsAnErrorAndTheNextCallWorks) {
  const CountingRows too_many{.rows = 3'000'000, .groups = 3'000'000};
  const CountingRows few{.rows = 5000, .groups = 500};
  const std::int64_t before = mappings::bytes();
  for (const char* mode : {"adaptive", "always", "never"}) {
    const Options options{
        .strategy = "partitioned", .preaggregate = mode, .threads = 2, .memory_limit = kLeastLimit};
    EXPECT_TRUE(throws({ErrorCode::out_of_memory, {"memory_limit"}},
                       [&] { group_rows(too_many, options); }));
    EXPECT_EQ(mappings::bytes(), before);
    EXPECT_TRUE(few.is_answer(group_rows(few, options).to_arrow()));
  }
}

TEST(MemoryLimit, BoundsThePeakOfRowsThatWouldNotFitUnmerged) {
  const CountingRows rows{.rows = 1'500'000, .groups = 100'000};
  for (const char* mode : {"adaptive", "always", "never"}) {
    const Result result = group_rows(
        rows, {.strategy = "partitioned", .preaggregate = mode, .memory_limit = kLeastLimit});
    EXPECT_TRUE(rows.is_answer(result.to_arrow())) << mode;
    EXPECT_LE(result.stats().peak_memory, kLeastLimit) << mode;
    EXPECT_GE(result.stats().peak_memory, rows.groups * 2 * sizeof(std::uint64_t)) << mode;
  }
}

TEST(MemoryLimit, TheLeastIsEnoughForASmallJobOnAnyNumberOfThreads) {
  const DemandingCase small(2000, 300);
  for (Path path : {Path{pull(1)}, {pull(64)}, {stream(1000)}, {push(2)}, {push(32)}}) {
    path.options.memory_limit = kLeastLimit;
    path.tuning.oversubscribes = true;
    path.tuning.parallel_rows = 1;
    EXPECT_TRUE(is_answer(run(small.input, small.query, path).frame, small.answer)) << path.name;
  }
}

class RefusedMemory : public testing::TestWithParam<Path> {
 protected:
  /// Runs the job with its first request refused, then its second, until it makes too few to fail.
  static void refuse_each_in_turn(const DemandingCase& job, Path path) {
    const std::int64_t before = mappings::bytes();
    for (std::uint64_t nth = 1;; ++nth) {
      path.failing_allocation = nth;
      try {
        const Output output = run(job.input, job.query, path);
        EXPECT_TRUE(is_answer(output.frame, job.answer));
        EXPECT_GT(nth, 1) << "nothing was refused";
        return;
      } catch (const Error& error) {
        ASSERT_EQ(error.code(), ErrorCode::out_of_memory) << nth << ": " << error.what();
      }
      ASSERT_EQ(mappings::bytes(), before) << "memory leaks if request " << nth << " is refused";
    }
  }
};

TEST_P(RefusedMemory, ByTheBudgetIsAnErrorThatLeaksNothing) {
  for (const char* key_format : {"u", "c"}) {
    refuse_each_in_turn(DemandingCase(240, 80, key_format), GetParam());
  }
}

TEST_P(RefusedMemory, ByTheSystemIsOvercomeOrAnErrorAndLeaksNothing) {
  const DemandingCase job(3000, 1500);
  Path path = GetParam();
  path.options.memory_limit = 2 * kLeastLimit;  // Small slabs, and so many of them.
  const std::int64_t before = mappings::bytes();
  for (std::int64_t nth = 1;; ++nth) {
    mappings::refuse(nth);
    try {
      EXPECT_TRUE(is_answer(run(job.input, job.query, path).frame, job.answer)) << nth;
    } catch (const Error& error) {
      ASSERT_EQ(error.code(), ErrorCode::out_of_memory) << nth << ": " << error.what();
    }
    ASSERT_EQ(mappings::bytes(), before) << "memory leaks if mapping " << nth << " is refused";
    if (mappings::refuse(0)) {
      EXPECT_GT(nth, 1) << "nothing was refused";
      return;
    }
  }
}

// Other threads go on using it until they hear of the failure.
TEST(RefusedStrings, LeaveADictionaryThatRefusesAllUse) {
  const std::string text(100, 'x');
  std::array<core::Word, core::string_cell::kWords> cell{};
  core::string_cell::write(cell.data(), text);
  const core::KeyVector cells{{cell.data(), cell.size()}, cell.size(), 1, true};
  const std::vector<std::string> column{text};
  core::Word code = 0;
  for (std::uint64_t nth = 1; nth <= 3; ++nth) {  // The rows, the slots and the string.
    ScopedTuning tuning;
    const core::Pipeline pipeline(
        core::Plan(Table().add("k", column).schema(), {{"k"}}),
        {.threads = 1, .memory_limit = kLeastLimit, .tuning = detail::default_tuning()});
    const core::Context& context = pipeline.result().context();
    cpu::StringDictionary dictionary(context, context.keys().fields[0]);
    tuning.probe().failing_allocation = tuning.probe().count(core::Event::allocation) + nth;
    EXPECT_TRUE(throws({ErrorCode::out_of_memory}, [&] { dictionary.add(cells, &code); }));
    EXPECT_TRUE(throws({ErrorCode::out_of_memory}, [&] { dictionary.find(cells, &code); }));
  }
}

INSTANTIATE_TEST_SUITE_P(Some, RefusedMemory,
                         testing::Values(Path{pull(1)}, Path{stream(2), shrunk()},
                                         Path{push(2), shrunk(), preaggregate("never")},
                                         Path{push(2), shrunk(), global("hybrid")}));

}  // namespace
}  // namespace keyfold::test
