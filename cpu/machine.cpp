#include "cpu/machine.hpp"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <limits>
#include <thread>

namespace keyfold::cpu {
namespace {

namespace fs = std::filesystem;

constexpr double kUnlimited = std::numeric_limits<double>::infinity();

/// The number at `position` in a file; unlimited if it is "max", negative or missing.
double read_limit(const fs::path& file, int position = 0) {
  std::ifstream in(file);
  double value = 0;
  for (int i = 0; i <= position; ++i) in >> value;
  return in && value > 0 ? value : kUnlimited;
}

/// The least `limit(folder)` over this process's control groups, of either version, and all their
/// parents.
template <typename Limit>
double least_cgroup_limit(const Limit& limit) {
  double least = kUnlimited;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string id, controllers, path; std::getline(groups, id, ':') &&
                                          std::getline(groups, controllers, ':') &&
                                          std::getline(groups, path);) {
    fs::path folder = fs::path("/sys/fs/cgroup") / controllers;
    least = std::min(least, limit(folder));
    for (const fs::path& part : fs::path(path).relative_path()) {
      least = std::min(least, limit(folder /= part));
    }
  }
  return least;
}

double cpu_quota(const fs::path& group) {
  const auto ratio = [](double quota, double period) {
    return period == kUnlimited ? kUnlimited : std::ceil(quota / period);
  };
  return std::min(
      ratio(read_limit(group / "cpu.max"), read_limit(group / "cpu.max", 1)),
      ratio(read_limit(group / "cpu.cfs_quota_us"), read_limit(group / "cpu.cfs_period_us")));
}

double memory_quota(const fs::path& group) {
  return std::min(read_limit(group / "memory.max"), read_limit(group / "memory.limit_in_bytes"));
}

}  // namespace

// The control groups are read once: that takes longer than a small query.

std::size_t usable_cpus() {
  static const double quota = least_cgroup_limit(cpu_quota);
  cpu_set_t allowed;
  const double cpus = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                          ? CPU_COUNT(&allowed)
                          : static_cast<int>(std::thread::hardware_concurrency());
  return static_cast<std::size_t>(std::max(1.0, std::min(cpus, quota)));
}

std::size_t usable_memory() {
  static const double bytes =
      std::min(least_cgroup_limit(memory_quota), static_cast<double>(sysconf(_SC_PHYS_PAGES)) *
                                                     static_cast<double>(sysconf(_SC_PAGESIZE)));
  return static_cast<std::size_t>(bytes);
}

std::string processor_name() {
  std::ifstream info("/proc/cpuinfo");
  for (std::string line; std::getline(info, line);) {
    const std::size_t colon = line.find(": ");
    if (line.starts_with("model name") && colon != std::string::npos) return line.substr(colon + 2);
  }
  return "CPU";
}

}  // namespace keyfold::cpu
