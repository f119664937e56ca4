// A host that has less than keyfold would like. Limits are set in a child process.

#include <gtest/gtest.h>
#include <pthread.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <fstream>
#include <functional>
#include <numeric>
#include <thread>

#include "core/spill/spill_file.hpp"
#include "keyfold/keyfold.h"
#include "keyfold/keyfold.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/mappings.hpp"
#include "tests/support/refusal.hpp"
#include "tests/support/sanitizer.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

using core::kMiB;

/// Whether `body` ends without a failure or an abort.
bool passes_in_a_child(const std::function<void()>& body) {
  const pid_t child = fork();
  if (child == 0) {
    alarm(300);
    EXPECT_NO_THROW(body());
    _exit(testing::Test::HasFailure() ? EXIT_FAILURE : EXIT_SUCCESS);
  }
  int status = -1;
  return waitpid(child, &status, 0) == child && status == 0;
}

/// `field` is that of /proc/self/statm which the limit applies to.
void leave_only(std::size_t bytes, decltype(RLIMIT_AS) resource, int field) {
  std::ifstream sizes("/proc/self/statm");
  std::size_t pages = 0;
  for (int i = 0; i <= field; ++i) sizes >> pages;
  const rlimit limit{pages * getpagesize() + bytes, RLIM_INFINITY};
  ASSERT_EQ(setrlimit(resource, &limit), 0);
  usleep(2000);  // keyfold reads its limits at most once a millisecond.
}

/// Streams distinct keys in and out, and checks their count and the sum of their values.
Stats group_distinct_keys(std::uint64_t keys, const Options& options) {
  Producer producer = CountingRows{keys, keys, 16'384}.producer();
  ResultStream groups = group_by_stream(producer.stream().get(), {{"k"}, {sum("v")}}, options);
  std::uint64_t total = 0;
  while (const std::optional<Batch> batch = groups.next()) {
    const auto* sums = static_cast<const std::uint64_t*>((*batch)->children[1]->buffers[1]);
    total = std::accumulate(sums, sums + (*batch)->length, total);
  }
  EXPECT_EQ(groups.stats().groups, keys);
  EXPECT_EQ(total, keys * (keys - 1) / 2);
  return groups.stats();
}

TEST(SlowShortHost, ALimitOnAddressSpaceLeadsToSpilling) {
  for (const Options& options : {Options{}, Options{.threads = 2, .memory_limit = 1024 * kMiB},
                                 Options{.memory_pool = MemoryPool(1024 * kMiB)}}) {
    for (const auto& limit : {std::pair(RLIMIT_AS, 0), std::pair(RLIMIT_DATA, 5)}) {
      EXPECT_TRUE(passes_in_a_child([&] {
        leave_only(150 * kMiB, limit.first, limit.second);
        EXPECT_GT(group_distinct_keys(16'000'000, options).spilled_bytes, 0U);
      }));
    }
  }
}

TEST(SlowShortHost, WhatCannotSpillMayStillTakeAllThatIsLeft) {
  EXPECT_TRUE(passes_in_a_child([] {
    leave_only(300 * kMiB, RLIMIT_AS, 0);
    EXPECT_GT(group_distinct_keys(11'000'000, {.strategy = "partitioned"}).peak_memory, 160 * kMiB);
  }));
}

TEST(SlowShortHost, AQueryThatFitsNeedsNoFolderToSpillTo) {
  EXPECT_TRUE(passes_in_a_child([] {
    setenv("TMPDIR", "/nowhere", 1);
    leave_only(120 * kMiB, RLIMIT_AS, 0);
    EXPECT_GT(group_distinct_keys(4'500'000, {}).peak_memory, 60 * kMiB);
  }));
}

TEST(SlowShortHost, ARefusalThatNothingForetoldLeadsToSpilling) {
  const std::int64_t before = mappings::bytes();
  mappings::refuse_beyond(before + 150 * kMiB);
  const Stats stats = group_distinct_keys(16'000'000, {.threads = 2});
  mappings::refuse_beyond(std::numeric_limits<std::int64_t>::max());
  EXPECT_GT(stats.spilled_bytes, 0U);
  EXPECT_EQ(mappings::bytes(), before);
}

std::ptrdiff_t count_mappings() {
  std::ifstream list("/proc/self/maps");
  return std::count(std::istreambuf_iterator<char>(list), {}, '\n');
}

TEST(SlowShortHost, ManyStatesTakeFewMappings) {
  const std::ptrdiff_t before = count_mappings();
  Producer producer = CountingRows{40'000'000, 40'000'000, 16'384}.producer();
  const ResultStream groups = group_by_stream(producer.stream().get(), {{"k"}, {sum("v")}});
  EXPECT_GT(groups.stats().peak_memory, 600 * kMiB);
  EXPECT_LT(count_mappings() - before, 40);
}

TEST(SlowShortHost, ResultsFarLargerThanTheirStatesStayWithinTheBound) {
  constexpr std::uint64_t kLimit = 16 * kMiB;
  Query query{{"k"}};
  for (int i = 0; i < 1000; ++i) query.aggregates.push_back(sum("v").as(std::to_string(i)));
  query.aggregates.push_back(count_distinct("v"));
  for (const auto& [keys, step] :
       {std::pair(15'000U, "single"), {100'000U, "single"}, {15'000U, "partial"}}) {
    Producer producer = CountingRows{keys, keys}.producer();
    const std::int64_t before = mappings::bytes();
    mappings::take_peak();
    ResultStream groups =
        group_by_stream(producer.stream().get(), query, {.memory_limit = kLimit, .step = step});
    while (groups.next()) {
    }
    EXPECT_GE(groups.stats().groups, keys);
    EXPECT_LE(mappings::take_peak() - before, kLimit + kLimit / 10 + 32 * kMiB);
  }
}

TEST(ShortHost, RefusedThreadsLeaveTheWorkToTheOthers) {
  if (kAnySanitizer) GTEST_SKIP() << "a sanitizer sets the size of stacks itself";
  const ScopedTuning tuning({.parallel_rows = 1000, .oversubscribes = true});
  for (const int granted : {1, 2}) {
    EXPECT_TRUE(passes_in_a_child([&] {
      group_distinct_keys(100'000, {.threads = granted});
      // Unlike RLIMIT_NPROC, this refuses root's threads too.
      pthread_attr_t huge_stack;
      pthread_attr_init(&huge_stack);
      pthread_attr_setstacksize(&huge_stack, std::size_t{1} << 60);
      pthread_setattr_default_np(&huge_stack);
      EXPECT_THROW(std::thread([] {}).join(), std::system_error);
      group_distinct_keys(500'000, {.threads = 8});
    }));
  }
}

TEST(ShortHost, SpillFilesPreferADiskToRam) {
  const char* disk = KEYFOLD_BUILD_FOLDER;
  if (core::first_on_disk({"/nowhere", disk}) != disk) GTEST_SKIP() << "the build is not on a disk";
  EXPECT_STREQ(core::first_on_disk({"/dev/shm", disk}), disk);
  EXPECT_STREQ(core::first_on_disk({"/dev/shm", "/nowhere"}), "/dev/shm");
}

Stream stream_that(int (*get_next)(ArrowArrayStream*, ArrowArray*), Producer& producer) {
  Stream stream = producer.stream();
  stream.get()->get_next = get_next;
  return stream;
}

TEST(UnexpectedExceptions, AreInternalUnlessTheInputThrowsThem) {
  Producer producer = CountingRows{1000, 10}.producer();
  EXPECT_TRUE(throws({ErrorCode::io, {"input stream", "torn"}}, [&] {
    const auto tear = [](ArrowArrayStream*, ArrowArray*) -> int {
      throw std::runtime_error("torn");
    };
    group_by(stream_that(tear, producer).get(), CountingRows::query());
  }));

  Producer endless(CountingRows::fields(), [](std::size_t) {
    return CountingRows{10, 10}.batch(0);
  });
  for (const auto& fail : std::vector<std::function<bool(const Progress&)>>{
           [](const Progress&) -> bool { throw std::logic_error("odd"); },
           [](const Progress&) -> bool { throw 7; }}) {
    EXPECT_TRUE(throws({ErrorCode::internal, {"unexpected"}}, [&] {
      group_by(endless.stream().get(), CountingRows::query(), {.on_progress = fail});
    }));
  }
  EXPECT_STREQ(keyfold_status_name(KEYFOLD_INTERNAL), "internal");
}

TEST(UnexpectedExceptions, AProducerMayEndItsThread) {
  Producer producer = CountingRows{1000, 10}.producer();
  bool has_returned = false;
  std::thread([&] {
    const auto end = [](ArrowArrayStream*, ArrowArray*) -> int { pthread_exit(nullptr); };
    group_by(stream_that(end, producer).get(), CountingRows::query());
    has_returned = true;
  }).join();
  EXPECT_FALSE(has_returned);
  EXPECT_EQ(producer.structs_out(), 0U);
}

}  // namespace
}  // namespace keyfold::test
