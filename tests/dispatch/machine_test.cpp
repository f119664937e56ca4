// What the files of /proc and /sys say about memory, on copies of them.

#include "dispatch/machine.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "core/tuning.hpp"
#include "tests/gpu/stand_in/scratch_folder.hpp"

namespace keyfold::detail {
namespace {

using core::kMiB;

class Machine : public testing::Test {
 protected:
  void put(const std::string& path, const auto& content) const {
    const std::filesystem::path file = root_.path() / path;
    std::filesystem::create_directories(file.parent_path());
    std::ofstream(file) << content << '\n';
  }

  static std::string mib(std::size_t count) { return std::to_string(count * kMiB); }

  std::pair<std::size_t, std::size_t> total_and_left_mib() const {
    const auto [total, left] = read_usable_memory(root_.path());
    return {total / kMiB, left / kMiB};
  }

 private:
  gpu::stand_in::ScratchFolder root_;
};

TEST_F(Machine, CountsTheLowerOfAGroupsHighMarkAndItsParentsLimit) {
  put("proc/self/cgroup", "0::/pod/job");
  put("sys/fs/cgroup/pod/memory.max", mib(900));
  put("sys/fs/cgroup/pod/job/memory.max", "max");
  EXPECT_EQ(total_and_left_mib(), std::pair(900UL, 900UL));
  put("sys/fs/cgroup/pod/job/memory.high", mib(600));
  EXPECT_EQ(total_and_left_mib(), std::pair(600UL, 600UL));
}

TEST_F(Machine, CountsWhatAGroupHoldsButNotItsCaches) {
  put("proc/self/cgroup", "0::/");
  put("sys/fs/cgroup/memory.max", mib(1000));
  put("sys/fs/cgroup/memory.current", mib(990));
  put("sys/fs/cgroup/memory.stat", "anon " + mib(800) + "\nshmem " + mib(40) + "\ninactive_file " +
                                       mib(100) + "\nactive_file " + mib(50));
  EXPECT_EQ(total_and_left_mib(), std::pair(1000UL, 160UL));
  put("sys/fs/cgroup/memory.high", mib(500));
  EXPECT_EQ(total_and_left_mib(), std::pair(500UL, 0UL));
}

TEST_F(Machine, ReadsGroupsOfVersionOne) {
  put("proc/self/cgroup", "5:cpu:/job\n4:memory:/job");
  put("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712");
  put("sys/fs/cgroup/memory/job/memory.limit_in_bytes", mib(1000));
  put("sys/fs/cgroup/memory/job/memory.usage_in_bytes", mib(700));
  put("sys/fs/cgroup/memory/job/memory.stat",
      "inactive_file " + mib(30) + "\ntotal_inactive_file " + mib(100));
  EXPECT_EQ(total_and_left_mib(), std::pair(1000UL, 400UL));
}

TEST_F(Machine, OutsideAContainerCountsWhatTheProcessHolds) {
  const std::size_t pages = kMiB / getpagesize();
  put("proc/self/statm",
      "999999 " + std::to_string(300 * pages) + ' ' + std::to_string(100 * pages) + " 1 0 1 0");
  const auto [total, left] = total_and_left_mib();
  EXPECT_EQ(total - left, 200U);
}

}  // namespace
}  // namespace keyfold::detail
