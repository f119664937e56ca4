// Paths are strings here: libstdc++'s `path` frees memory twice if an allocation fails in `/`.

#include "dispatch/machine.hpp"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <fstream>
#include <limits>
#include <thread>
#include <vector>

namespace keyfold::detail {
namespace {

constexpr double kUnlimited = std::numeric_limits<double>::infinity();

/// The number at `position` in a file; unlimited if it is "max", negative or missing.
double read_limit(const std::string& file, int position = 0) {
  std::ifstream in(file);
  double value = 0;
  for (int i = 0; i <= position; ++i) in >> value;
  return in && value > 0 ? value : kUnlimited;
}

/// The folders of this process's control groups, of either version, and of all their parents.
std::vector<std::string> control_groups(const std::string& root) {
  std::vector<std::string> folders;
  std::ifstream groups(root + "/proc/self/cgroup");
  for (std::string id, controllers, path; std::getline(groups, id, ':') &&
                                          std::getline(groups, controllers, ':') &&
                                          std::getline(groups, path);) {
    const std::string top = (root + "/sys/fs/cgroup/").append(controllers);
    if (!path.ends_with('/')) path += '/';
    for (std::size_t end = 0; end < path.size(); ++end) {
      if (path[end] == '/') folders.push_back(top + path.substr(0, end));
    }
  }
  return folders;
}

double cpu_quota(const std::string& group) {
  const auto ratio = [](double quota, double period) {
    return period == kUnlimited ? kUnlimited : std::ceil(quota / period);
  };
  return std::min(
      ratio(read_limit(group + "/cpu.max"), read_limit(group + "/cpu.max", 1)),
      ratio(read_limit(group + "/cpu.cfs_quota_us"), read_limit(group + "/cpu.cfs_period_us")));
}

/// Above `memory.high` the kernel throttles the group, which is slower than any spilling.
double memory_quota(const std::string& group) {
  return std::min({read_limit(group + "/memory.max"), read_limit(group + "/memory.high"),
                   read_limit(group + "/memory.limit_in_bytes")});
}

/// What a group holds, less the caches that the kernel drops before it refuses memory.
double memory_held(const std::string& group) {
  double held =
      std::min(read_limit(group + "/memory.current"), read_limit(group + "/memory.usage_in_bytes"));
  if (held == kUnlimited) return 0;
  // Version 1 has both the group's own figures and, as totals, those with its children's.
  const std::string prefix =
      access((group + "/memory.usage_in_bytes").c_str(), F_OK) == 0 ? "total_" : "";
  std::ifstream figures(group + "/memory.stat");
  std::string name;
  for (double bytes = 0; figures >> name >> bytes;) {
    const bool is_cache = name == prefix + "active_file" || name == prefix + "inactive_file" ||
                          name == "slab_reclaimable";
    held -= is_cache ? bytes : 0;
  }
  return std::max(held, 0.0);
}

/// The sizes of this process, in bytes.
struct ProcessSize {
  explicit ProcessSize(const std::string& root) {
    double ignored = 0;
    std::ifstream(root + "/proc/self/statm") >> mapped >> resident >> in_files >> ignored >>
        ignored >> data;
    for (double* pages : {&mapped, &resident, &in_files, &data}) *pages *= getpagesize();
  }

  double mapped = 0;
  double resident = 0;
  double in_files = 0;  ///< Of those resident.
  double data = 0;      ///< Mapped, private and writable.
};

std::size_t to_bytes(double amount) {
  return static_cast<std::size_t>(std::clamp(amount, 0.0, 0x1p63));
}

double resource_limit(decltype(RLIMIT_AS) resource) {
  rlimit limit{};
  const bool is_set = getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
  return is_set ? static_cast<double>(limit.rlim_cur) : kUnlimited;
}

std::size_t read_allowed_cpus() {
  cpu_set_t allowed;
  return sched_getaffinity(0, sizeof allowed, &allowed) == 0
             ? static_cast<std::size_t>(CPU_COUNT(&allowed))
             : std::max(1U, std::thread::hardware_concurrency());
}

/// What the kernel says about the calling thread's limits.
struct ThreadLimits {
  std::size_t cpus = read_allowed_cpus();
  double mapped = resource_limit(RLIMIT_AS);
  double data = resource_limit(RLIMIT_DATA);
  std::chrono::steady_clock::time_point read_at = std::chrono::steady_clock::now();
};

// Three system calls add a tenth to the smallest queries, so those that follow each other share
// them.
const ThreadLimits& thread_limits() {
  constexpr std::chrono::milliseconds kFreshFor{1};
  thread_local ThreadLimits limits;
  if (std::chrono::steady_clock::now() - limits.read_at > kFreshFor) limits = {};
  return limits;
}

}  // namespace

std::size_t allowed_cpus() { return thread_limits().cpus; }

// Reading the control groups takes longer than a small query, so what they say is kept.
std::size_t usable_cpus() {
  static const double quota = [] {
    double least = kUnlimited;
    for (const std::string& group : control_groups("")) least = std::min(least, cpu_quota(group));
    return least;
  }();
  return static_cast<std::size_t>(std::min(static_cast<double>(allowed_cpus()), quota));
}

UsableMemory read_usable_memory(const std::string& root) {
  const double physical = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * getpagesize();
  const ProcessSize process(root);
  double total = physical;
  double left = physical - (process.resident - process.in_files);
  for (const std::string& group : control_groups(root)) {
    const double quota = memory_quota(group);
    if (quota >= physical) continue;
    total = std::min(total, quota);
    left = std::min(left, quota - memory_held(group));
  }
  return {to_bytes(total), to_bytes(left)};
}

// Atomics and no lock, which a forked child might inherit locked.
UsableMemory usable_memory() {
  using Clock = std::chrono::steady_clock;
  constexpr std::chrono::milliseconds kFreshFor{100};
  static std::atomic<Clock::time_point> stale_from;
  static std::atomic<std::size_t> total;
  static std::atomic<std::size_t> left;
  if (const Clock::time_point now = Clock::now(); now >= stale_from.load()) {
    const UsableMemory fresh = read_usable_memory("");
    total = fresh.total;
    left = fresh.left;
    stale_from = now + kFreshFor;
  }
  return {total, left};
}

std::optional<std::size_t> address_space_left() {
  const auto [cpus, mapped, data, read_at] = thread_limits();
  if (mapped == kUnlimited && data == kUnlimited) return {};
  const ProcessSize process("");
  return to_bytes(std::min(mapped - process.mapped, data - process.data));
}

std::string processor_name() {
  std::ifstream info("/proc/cpuinfo");
  for (std::string line; std::getline(info, line);) {
    const std::size_t colon = line.find(": ");
    if (line.starts_with("model name") && colon != std::string::npos) return line.substr(colon + 2);
  }
  return "CPU";
}

}  // namespace keyfold::detail
