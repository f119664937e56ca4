#include "autotune/tuning_cache.hpp"

#include <gtest/gtest.h>

#include <thread>

#include "tests/autotune/scratch_cache.hpp"

namespace keyfold::autotune {
namespace {

using gpu::stand_in::read_file;
using gpu::stand_in::write_file;

class TuningCacheTest : public testing::Test {
 protected:
  static Key key_for(unsigned log2_groups) {
    return {"opencl", "A \"GPU\" \xff", 8, "1.0", "abc", "key8 count", log2_groups};
  }

  /// A winner that is known by its group size.
  static Entry won(const Key& key, std::size_t size) {
    return {key, {{Strategy::shared, 1, size}}};
  }

  static std::size_t size_of(const std::optional<Entry>& entry) {
    return entry && entry->winner ? entry->winner->group_size : 0;
  }

  std::filesystem::path only_file() const {
    return std::filesystem::directory_iterator(cache.path())->path();
  }

  ScratchCache scratch;
  TuningCache cache;
  const Key key = key_for(10);
  const Entry unfinished{.key = key, .points = {{{}, Point::Stage::racing, {0.1, 1.0 / 3}}}};
};

TEST_F(TuningCacheTest, KeepsASearchUntilItHasAWinner) {
  ASSERT_TRUE(cache.save(unfinished));
  const Point point = cache.find(key).value_or(Entry{}).points.at(0);
  EXPECT_EQ(point.stage, Point::Stage::racing);
  EXPECT_EQ(point.samples, unfinished.points[0].samples);
  EXPECT_TRUE(cache.finished().empty());

  Entry entry = won(key, 4);
  entry.assessment = {2, 3e8, 4e8};
  ASSERT_TRUE(cache.save(entry));
  ASSERT_TRUE(cache.save(unfinished));  // Another process was slower.
  EXPECT_EQ(size_of(cache.find(key)), 4U);
  EXPECT_EQ(cache.finished().at(0).assessment.value_or(Assessment{}).cpu_rows_per_second, 4e8);
}

TEST_F(TuningCacheTest, TakesAnotherDriverOrKernelOnlyAsAHint) {
  cache.save(won(key, 4));
  for (const auto field : {&Key::driver, &Key::kernels, &Key::shape, &Key::device, &Key::runtime}) {
    Key other = key;
    other.*field += "'";
    EXPECT_FALSE(cache.find(other));
    EXPECT_EQ(size_of(cache.nearest(other)),
              field == &Key::device || field == &Key::runtime ? 0U : 4U);
  }
}

TEST_F(TuningCacheTest, FindsTheNearestByShapeAndThenByGroups) {
  Key other_shape = key;
  other_shape.shape = "text16";
  for (const Entry& entry : {won(other_shape, 1), won(key_for(3), 2), won(key_for(14), 4)}) {
    cache.save(entry);
  }
  EXPECT_EQ(size_of(cache.nearest(key)), 4U);
  EXPECT_EQ(size_of(cache.nearest(key_for(8))), 2U);
}

TEST_F(TuningCacheTest, MissesOnADamagedFileAndReplacesIt) {
  cache.save(won(key, 4));
  const std::string good = read_file(only_file());
  const auto with = [&](const std::string& from, const std::string& to) {
    return std::string(good).replace(good.find(from), from.size(), to);
  };
  std::vector<std::string> damaged{"[]",
                                   "null",
                                   std::string(100'000, '['),
                                   with("\"group_size\": 4", "\"group_size\": 3"),
                                   with("\"shared\"", "7"),
                                   with(R"("file": ")", R"("file": "x)"),
                                   with("\"version\": 1", R"("version": "1")")};
  for (std::size_t size = 0; size + 2 < good.size(); size += 7)
    damaged.push_back(good.substr(0, size));
  for (const std::string& content : damaged) {
    write_file(only_file(), content);
    EXPECT_FALSE(cache.find(key) || cache.nearest(key)) << content.substr(0, 1000);
    EXPECT_TRUE(cache.save(won(key, 4)));
  }
}

TEST_F(TuningCacheTest, LeavesANewerVersionsFileIntact) {
  cache.save(won(key, 4));
  const std::string newer = R"({"version": 2, "winner": "whatever it may hold"})";
  write_file(only_file(), newer);
  EXPECT_FALSE(cache.find(key));
  EXPECT_FALSE(cache.save(won(key, 8)));
  EXPECT_TRUE(cache.save(won(key_for(3), 8)));
  EXPECT_EQ(cache.clear(), 1U);
  EXPECT_EQ(read_file(only_file()), newer);
}

TEST_F(TuningCacheTest, LosesNoEntryToOtherWriters) {
  constexpr unsigned kEach = 20;
  const auto write_from = [](unsigned first) {
    for (unsigned i = 0; i < kEach; ++i) TuningCache().save(won(key_for(first + i), 1));
  };
  std::thread other(write_from, kEach);
  write_from(0);
  other.join();
  EXPECT_EQ(cache.finished().size(), 2 * kEach);
}

}  // namespace
}  // namespace keyfold::autotune
