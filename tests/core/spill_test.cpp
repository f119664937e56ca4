// Groups that do not fit the limit. The model's paths cover what is spilled; these cover the files,
// real pressure, and failures.

#include <fmt/format.h>
#include <gtest/gtest.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "keyfold/keyfold.hpp"
#include "tests/model/demanding_case.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/run.hpp"
#include "tests/support/counting_rows.hpp"
#include "tests/support/disk.hpp"
#include "tests/support/mappings.hpp"
#include "tests/support/scoped_tuning.hpp"

namespace keyfold::test {
namespace {

using core::kKiB;
using core::kMiB;

class Spilling : public testing::Test {
 protected:
  ResultStream start(const CountingRows& rows) const {
    return group_by_stream(rows.producer().stream().get(), CountingRows::query(), options);
  }

  Disk disk;
  Options options{.threads = 2, .memory_limit = 16 * kMiB, .spill_dir = disk.folder()};
  const CountingRows too_many{.rows = 3'000'000, .groups = 1'500'000};
};

TEST_F(Spilling, KeepsTheLimitAndLeavesNoFile) {
  for (const char* mode : {"adaptive", "always", "never"}) {
    options.preaggregate = mode;
    ResultStream groups = start(too_many);
    EXPECT_TRUE(too_many.is_answer(groups.to_arrow())) << mode;
    EXPECT_TRUE(disk.is_clean()) << "files outlast the last batch";
    const Stats stats = groups.stats();
    EXPECT_EQ(stats.strategy, "spillable");
    EXPECT_LE(stats.peak_memory, 16 * kMiB);
    EXPECT_GT(stats.spilled_bytes, 16 * kMiB);
  }
}

TEST_F(Spilling, DoesNotHappenWithEnoughMemory) {
  options.strategy = "spillable";
  options.memory_limit = 1024 * kMiB;
  EXPECT_EQ(start(too_many).collect().stats().spilled_bytes, 0);
}

TEST_F(Spilling, FilesAreFewPrivateAndHaveNoNameToLeaveBehind) {
  {
    const ResultStream unread = start(too_many);
    const std::vector<int> files = disk.open_files();
    EXPECT_GT(files.size(), 0);
    EXPECT_LE(files.size(), 8);
    for (const int file : files) {
      struct stat status {};
      ASSERT_EQ(fstat(file, &status), 0);
      EXPECT_EQ(status.st_nlink, 0);
      EXPECT_EQ(status.st_mode & (S_IRWXG | S_IRWXO), 0);
    }
  }
  EXPECT_TRUE(disk.is_clean());
}

TEST_F(Spilling, NeedsFewDescriptors) {
  rlimit usual{};
  ASSERT_EQ(getrlimit(RLIMIT_NOFILE, &usual), 0);
  const rlimit few{64, usual.rlim_max};
  ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &few), 0);
  const CountingRows rows{.rows = 1'500'000, .groups = 1'500'000, .batch_rows = 100};
  EXPECT_TRUE(rows.is_answer(start(rows).to_arrow()));
  setrlimit(RLIMIT_NOFILE, &usual);
}

TEST_F(Spilling, ABadFolderIsRefusedBeforeAnyRowIsRead) {
  for (const std::string& folder : {disk.folder() + "/missing", std::string("/dev/null")}) {
    options.spill_dir = folder;
    EXPECT_TRUE(throws({ErrorCode::io, {folder, "spill_dir"}}, [&] { start({1, 1}); }));
  }
  options.spill_dir = std::string("a\0b", 3);
  EXPECT_TRUE(throws(invalid({"spill_dir"}), [&] { start({1, 1}); }));
}

TEST_F(Spilling, TwoColumnKeysUnderAWeakHashComeOutOnce) {
  constexpr std::int64_t kKeys = 600'000;
  // No bit for the first partitions or the sketch, so that merges overflow and must split.
  const ScopedTuning weak({.hash_mask = 0x00FF'FC00'FFFF'FFFF});
  std::vector<std::int64_t> first(2 * kKeys);
  std::vector<double> second(2 * kKeys);
  for (std::int64_t i = 0; i < 2 * kKeys; ++i) {
    first[i] = i % kKeys / 1000;
    second[i] = static_cast<double>(i % 1000);
  }
  const Result result =
      group_by(Table().add("a", first).add("b", second), {{"a", "b"}, {count()}}, options);
  const auto counts = result.column<std::int64_t>("count()");
  EXPECT_TRUE(counts == decltype(counts)(kKeys, 2));
  EXPECT_GT(result.stats().spilled_bytes, 0);
}

TEST_F(Spilling, OneGroupsStringsMayBeManyTimesTheLimit) {
  std::vector<std::string> texts;
  for (int i = 1000; i < 3000; ++i) texts.push_back(std::to_string(i).append(32 * kKiB, '.'));
  const std::vector<double> keys(texts.size());
  options.preaggregate = "never";
  const Result result =
      group_by(Table().add("k", keys).add("s", texts), {{"k"}, {min("s"), max("s")}}, options);
  EXPECT_EQ(result.column<std::string>("min(s)").at(0), texts.front());
  EXPECT_EQ(result.column<std::string>("max(s)").at(0), texts.back());
}

TEST_F(Spilling, ALongStringMayBeSharedByManyKeysOrHideInADictionary) {
  constexpr std::size_t kCount = 1100;
  const std::string text(32 * kKiB, 'x');
  for (const char* index_format : {"", "s"}) {
    Frame frame = {{{"s", "u", index_format}, Values(kCount, text)},
                   {{"i", "l"}, cycle(kCount, kCount)}};
    for (std::size_t i = 0; i < 20; ++i) frame[0].values[i] = std::to_string(i);
    Producer producer(encode(frame, {kCount}));
    for (const char* mode : {"adaptive", "never"}) {
      options.preaggregate = mode;
      EXPECT_EQ(group_by(producer.stream().get(), {{"s", "i"}}, options).rows(), kCount) << mode;
    }
  }
}

using SlowSpilling = Spilling;

TEST_F(SlowSpilling, StringStatesEightTimesTheLimit) {
  constexpr std::int64_t kGroups = 200'000;
  constexpr std::int64_t kBatchRows = 500;
  const Fields fields = {{"k", "l"}, {"v", "u"}};
  const auto text = [](std::int64_t key) { return fmt::format("{:.<4096}", key); };
  Producer producer(fields, [&](std::size_t index) -> std::optional<ArrayData> {
    const auto first = static_cast<std::int64_t>(index) * kBatchRows;
    if (first == kGroups) return {};
    const auto key = [=](std::size_t i) { return first + static_cast<std::int64_t>(i); };
    return encode_batch(
        {{fields[0], tabulate(kBatchRows, key)},
         {fields[1], tabulate(kBatchRows, [&](std::size_t i) { return text(key(i)); })}});
  });
  options.memory_limit = 100 * kMiB;
  const std::int64_t before = mappings::bytes();
  mappings::take_peak();
  ResultStream groups = group_by_stream(producer.stream().get(), {{"k"}, {max("v")}}, options);
  while (const std::optional<Batch> batch = groups.next()) {
    const auto* keys = static_cast<const std::int64_t*>((*batch)->children[0]->buffers[1]);
    const auto* characters = static_cast<const char*>((*batch)->children[1]->buffers[2]);
    for (std::int64_t i = 0; i < (*batch)->length; ++i) {
      ASSERT_TRUE(std::string_view(characters + i * 4096, 4096) == text(keys[i])) << keys[i];
    }
  }
  EXPECT_EQ(groups.stats().groups, kGroups);
  EXPECT_LE(groups.stats().peak_memory, 100 * kMiB);
  EXPECT_LE(mappings::take_peak() - before, 130 * kMiB);
}

TEST_F(SlowSpilling, DiskFollowsTheGroupsAndNotTheRows) {
  options.memory_limit = 32 * kMiB;
  const auto peak_disk = [&](std::uint64_t count) {
    const CountingRows rows{count, 3'000'000, 65'536};
    EXPECT_TRUE(rows.is_answer(start(rows).to_arrow()));
    return Disk::take_peak_bytes();
  };
  const std::uint64_t shorter = peak_disk(30'000'000);
  EXPECT_LT(peak_disk(300'000'000), shorter * 3 / 2);
}

class SpillFailure : public testing::TestWithParam<Path> {
 protected:
  /// Runs the job after `arm(1)`, `arm(2)` and so on, until it ends before its trouble comes.
  void at_every_point(const std::function<void(std::int64_t)>& arm,
                      const std::optional<Refusal>& refusal) {
    path.options.spill_dir = disk.folder();
    const std::int64_t before = mappings::bytes();
    for (std::int64_t nth = 1;; ++nth) {
      arm(nth);
      std::optional<Error> error;
      try {
        ASSERT_TRUE(is_answer(run(job.input, job.query, path).frame, job.answer)) << nth;
      } catch (const Error& thrown) {
        error = thrown;
      }
      const bool has_struck = Disk::disarm();
      ASSERT_TRUE(disk.is_clean()) << nth;
      ASSERT_EQ(mappings::bytes(), before) << nth;
      ASSERT_EQ(error.has_value(), has_struck && refusal) << nth;
      ASSERT_TRUE(!error || throws(*refusal, [&] { throw Error(*error); })) << nth;
      ASSERT_TRUE(has_struck || nth > 1) << "nothing was injected";
      if (!has_struck) return;
    }
  }

  void at_every_point(Disk::Fault fault, const std::optional<Refusal>& refusal) {
    at_every_point([=](std::int64_t nth) { Disk::inject(fault, nth); }, refusal);
  }
  Refusal io(const char* words) const { return {ErrorCode::io, {words, disk.folder()}}; }

  Disk disk;
  Path path = GetParam();
  const DemandingCase job{160, 60};
};

TEST_P(SpillFailure, AnUnwritableFolder) { at_every_point(Disk::Fault::unwritable, io("denied")); }
TEST_P(SpillFailure, AFullDisk) { at_every_point(Disk::Fault::full, io("No space")); }
TEST_P(SpillFailure, AShortWrite) { at_every_point(Disk::Fault::short_write, io("No space")); }
TEST_P(SpillFailure, AShortWriteThatCanGoOn) { at_every_point(Disk::Fault::hiccup, {}); }
TEST_P(SpillFailure, AFailedRead) { at_every_point(Disk::Fault::unreadable, io("cannot read")); }
TEST_P(SpillFailure, ADamagedPage) { at_every_point(Disk::Fault::damaged, io("damaged")); }

TEST_P(SpillFailure, ACancel) {
  at_every_point(
      [&](std::int64_t nth) {
        Disk::interrupt([token = path.options.cancel.emplace()] { token.cancel(); }, nth);
      },
      kCancelled);
}

TEST_P(SpillFailure, ARefusedAllocation) {
  path.options.spill_dir = disk.folder();
  for (path.failing_allocation = 1;; ++path.failing_allocation) {
    try {
      EXPECT_TRUE(is_answer(run(job.input, job.query, path).frame, job.answer));
      break;
    } catch (const Error& error) {
      ASSERT_EQ(error.code(), ErrorCode::out_of_memory) << error.what();
      ASSERT_TRUE(disk.is_clean());
    }
  }
  EXPECT_GT(path.failing_allocation, 1);
}

INSTANTIATE_TEST_SUITE_P(Some, SpillFailure,
                         testing::Values(Path{stream(1), shrunk(), spilling(0)},
                                         Path{push(2), shrunk(), spilling(1)}));

}  // namespace
}  // namespace keyfold::test
