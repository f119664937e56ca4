#include "dispatch/resources.hpp"

#include <algorithm>
#include <limits>

#include "core/fail.hpp"
#include "dispatch/machine.hpp"

namespace keyfold::detail {
namespace {

/// The address space that a new thread takes: its stack, and the arena that glibc reserves for it.
constexpr std::size_t kThreadAddressBytes = 72 * core::kMiB;

/// More would not fit the pages that results are written to.
constexpr std::uint64_t kMostBatchRows = 131072;

std::size_t thread_count(const Options& options, Threads threads) {
  if (options.threads < 0) {
    core::fail(ErrorCode::invalid_argument,
               "threads is {}; use a positive number, or 0 for all CPUs", options.threads);
  }
  if (options.threads == 0) return usable_cpus();
  const auto wanted = static_cast<std::size_t>(options.threads);
  const bool is_exact =
      wanted == 1 || threads == Threads::callers || default_tuning().oversubscribes;
  return is_exact ? wanted : std::min(wanted, allowed_cpus());
}

void choose_memory(const Options& options, core::Resources& resources) {
  if (options.memory_limit) {
    core::check_memory_limit("memory_limit", *options.memory_limit);
    resources.memory_limit = *options.memory_limit;
  } else if (options.memory_pool) {
    resources.memory_limit = std::numeric_limits<std::size_t>::max();
  } else {
    const auto [total, left] = usable_memory();
    // A group may be at its `memory.high` and still get more, so some is always allowed.
    resources.memory_limit =
        std::max({core::kMinMemoryLimit, total / 8, std::min(total / 5 * 4, left)});
    resources.memory_available = left / 5 * 4;
  }
}

/// At this limit the system refuses everyone in the process, the input's producer too. So helpers
/// get at most a quarter of what is left, and working memory half of the rest.
void fit_address_space(std::size_t left, core::Resources& resources) {
  if (!resources.are_callers_threads) {
    resources.threads = std::min(resources.threads, 1 + left / 4 / kThreadAddressBytes);
    left -= (resources.threads - 1) * kThreadAddressBytes;
  }
  resources.memory_available = std::min(resources.memory_available, left / 2);
}

}  // namespace

core::Resources resources_for(const Options& options, const Settings& settings, Threads threads) {
  core::Resources resources{.threads = thread_count(options, threads),
                            .are_callers_threads = threads == Threads::callers,
                            .creates_spill_dir = options.create_spill_dir,
                            .cancel = options.cancel,
                            .has_stable_dictionaries = options.stable_dictionaries,
                            .tuning = default_tuning()};
  if (resources.are_callers_threads && resources.threads > 1 && !resources.tuning.oversubscribes) {
    resources.cpus = allowed_cpus();
  }
  if (options.batch_rows > 0)
    resources.tuning.output_rows = std::min(options.batch_rows, kMostBatchRows);
  choose_memory(options, resources);
  if (const auto left = address_space_left()) fit_address_space(*left, resources);
  resources.memory_available = std::max(resources.memory_available, core::kMinMemoryLimit);
  if (options.memory_pool) resources.pool = core::BufferManager::of(*options.memory_pool);
  if (settings.cpu.may_spill()) resources.spill_dir = options.spill_dir;
  return resources;
}

}  // namespace keyfold::detail
