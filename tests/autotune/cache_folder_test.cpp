#include "autotune/cache_folder.hpp"

#include <gtest/gtest.h>
#include <sys/stat.h>

#include <chrono>
#include <thread>

#include "tests/autotune/scratch_cache.hpp"

namespace keyfold::autotune {
namespace {

namespace fs = std::filesystem;

class CacheFolderTest : public testing::Test {
 protected:
  ScratchCache cache;
  CacheFolder folder{"things", 100};
};

TEST_F(CacheFolderTest, IsCreatedPrivateByTheFirstWrite) {
  EXPECT_EQ(folder.read("a"), std::nullopt);
  EXPECT_FALSE(fs::exists(folder.path()));
  ASSERT_TRUE(folder.write("a", "first"));
  ASSERT_TRUE(folder.write("a", "second"));
  EXPECT_EQ(folder.read("a"), "second");
  EXPECT_EQ(fs::status(folder.path()).permissions(), fs::perms::owner_all);
  EXPECT_EQ(std::distance(fs::directory_iterator(folder.path()), {}), 1);
}

TEST_F(CacheFolderTest, FollowsTheEnvironment) {
  const auto path = [] { return CacheFolder("things", 1).path(); };
  const ScopedVariable home("HOME", "/h");
  const ScopedVariable xdg("XDG_CACHE_HOME", "/x");
  EXPECT_EQ(path(), cache.path() / "things");
  const ScopedVariable no_choice("KEYFOLD_CACHE_DIR", nullptr);
  EXPECT_EQ(path(), "/x/keyfold/things");
  const ScopedVariable relative_xdg("XDG_CACHE_HOME", "x");
  EXPECT_EQ(path(), "/h/.cache/keyfold/things");
  const ScopedVariable no_home("HOME", nullptr);
  EXPECT_EQ(path(), "");
  EXPECT_FALSE(CacheFolder("things", 1).write("a", "1"));
}

TEST_F(CacheFolderTest, DropsWhatWasUsedLongestAgo) {
  auto time = fs::file_time_type::clock::now() - std::chrono::hours(9);
  for (const char* name : {"oldest", "older"}) {
    folder.write(name, std::string(40, 'x'));
    fs::last_write_time(folder.path() / name, time += std::chrono::hours(1));
  }
  ASSERT_TRUE(folder.read("oldest"));
  folder.write("new", std::string(40, 'x'));
  EXPECT_FALSE(folder.write("too large", std::string(101, 'x')));
  EXPECT_TRUE(folder.read("oldest"));
  EXPECT_FALSE(folder.read("older"));
  EXPECT_TRUE(folder.read("new"));
}

TEST_F(CacheFolderTest, DistrustsWhatOthersCanWrite) {
  folder.write("open", "1");
  folder.write("closed", "2");
  fs::permissions(folder.path() / "open", fs::perms::others_write, fs::perm_options::add);
  EXPECT_FALSE(folder.read("open"));
  EXPECT_TRUE(folder.read("closed"));
  fs::permissions(folder.path(), fs::perms::group_write, fs::perm_options::add);
  EXPECT_FALSE(folder.read("closed"));
  EXPECT_FALSE(folder.write("closed", "3"));
}

TEST_F(CacheFolderTest, ReadsOnlyPlainFiles) {
  folder.write("plain", "1");
  fs::create_symlink("plain", folder.path() / "link");
  fs::create_directory(folder.path() / "folder");
  ASSERT_EQ(mkfifo((folder.path() / "pipe").c_str(), 0600), 0);
  for (const char* name : {"link", "folder", "pipe"}) EXPECT_FALSE(folder.read(name)) << name;
  EXPECT_FALSE(folder.write("folder", "1"));
}

TEST_F(CacheFolderTest, NeverShowsHalfAFile) {
  const std::string versions[] = {std::string(9000, 'a'), std::string(20000, 'b')};
  const CacheFolder roomy("roomy", 1 << 20);
  roomy.write("file", versions[0]);
  const std::jthread writer([&] {
    for (int i = 0; i < 100; ++i) roomy.write("file", versions[i % 2]);
  });
  for (int i = 0; i < 300; ++i) {
    const auto content = roomy.read("file");
    ASSERT_TRUE(content == versions[0] || content == versions[1]);
  }
}

}  // namespace
}  // namespace keyfold::autotune
