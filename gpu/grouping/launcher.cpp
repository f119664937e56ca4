#include "gpu/grouping/launcher.hpp"

#include <algorithm>
#include <bit>

#include "core/fail.hpp"

namespace keyfold::gpu {
namespace {

/// If there is room, a hashed cache has this many entries for each group, so that few keys collide.
constexpr std::size_t kEntriesPerGroup = 8;
/// One for each lane of a warp.
constexpr std::size_t kMostReplicas = 32;
/// A replica is cleared and flushed, which pays only if each entry then takes a few rows.
constexpr std::size_t kRowsPerReplicatedEntry = 8;
/// A CPU's caches have whole cache lines, so that no two cores write the same one.
constexpr std::size_t kCpuEntryMultiple = 16;
/// Up to this size a cache on a CPU stays in the core's own L2, and beats atomics on the table.
constexpr std::size_t kCpuCacheWords = 64 * 1024;
/// On an H100 this is up to 1.4 times as fast as the published default of one group for each unit.
constexpr Configuration kSharedDefault{Strategy::shared, 2, 512};

}  // namespace

Arguments Work::arguments(const QueryShape::Phase& phase) const {
  const std::size_t shapes_start = sizeof(Report) / sizeof(u64) + shape->sources().size();
  return Arguments{block, brief, narrow(shapes_start + phase.first_word), table->text()} +
         table->arguments();
}

Launcher::Launcher(DeviceResources& resources, const Pins& pins, std::size_t private_bytes)
    : resources_(resources), pins_(pins), private_words_(private_bytes / sizeof(u64)) {
  const std::size_t most = std::bit_floor(resources.info().max_group_size);
  if (pins.group_size <= most) return;
  core::fail(ErrorCode::invalid_argument, "group_size is {}; the most on device '{}' is {}",
             *pins.group_size, resources.info().id, most);
}

autotune::Space Launcher::space() const {
  autotune::Space space;
  if (const auto pinned = pins_.groups_per_unit) space.groups_per_unit = {*pinned, *pinned};
  for (const Strategy strategy : autotune::kStrategies) {
    if (pins_.strategy.value_or(strategy) != strategy) continue;
    space.group_sizes[index_of(strategy)] = {
        pins_.group_size.value_or(1),
        pins_.group_size.value_or(std::bit_floor(resources_.info().max_group_size))};
  }
  return space;
}

// A CPU runs a group's work items one after another, so one for each core fills it.
Configuration Launcher::default_of(Strategy strategy) const {
  if (resources_.info().is_cpu) return space().clamp({strategy, 1, 1});
  return space().clamp(strategy == Strategy::shared ? kSharedDefault
                                                    : autotune::published_default(strategy));
}

Configuration Launcher::default_for(const Work& work) const {
  const DeviceInfo& device = resources_.info();
  const Cache cache = plan_cache(work, work.shape->phases().front(),
                                 device.is_cpu ? kCpuCacheWords : local_words(device), work.groups);
  const bool do_groups_fit = cache.array.span > 0 || cache.entries >= work.groups + work.groups / 2;
  return do_groups_fit ? default_for_few_groups()
                       : default_of(pins_.strategy.value_or(Strategy::shared));
}

Configuration Launcher::default_for_few_groups() const {
  return default_of(pins_.strategy.value_or(resources_.info().is_cpu ? Strategy::independent
                                                                     : Strategy::workgroup_local));
}

std::vector<Configuration> Launcher::starts(const Work& work,
                                            const std::optional<Configuration>& hint) const {
  std::vector<Configuration> all = space().starts(hint.value_or(default_for(work)));
  for (std::size_t i = 1; i < all.size(); ++i) all[i] = default_of(all[i].strategy);
  return all;
}

std::size_t Launcher::largest_group(const Work& work, Strategy strategy) {
  std::size_t most = resources_.info().max_group_size;
  for (const QueryShape::Phase& phase : work.shape->phases()) {
    most = std::min(
        most, resources_.kernels().kernel("aggregate", strategy, phase.header).max_group_size());
  }
  return std::bit_floor(most);
}

bool Launcher::try_out(Work work, const Configuration& configuration) {
  const std::pair candidate(work.shape->phases().front().header, configuration);
  if (std::ranges::count(launched_, candidate) > 0) return true;
  work.end = work.first;
  try {
    if (configuration.group_size > largest_group(work, configuration.strategy)) return false;
    run(work, configuration);
  } catch (const Error&) {
    return false;  // If the device itself has failed, the next launch says so.
  }
  launched_.push_back(candidate);
  return true;
}

Configuration Launcher::run(const Work& work, Configuration configuration) {
  configuration.group_size =
      std::min(configuration.group_size, largest_group(work, configuration.strategy));
  for (const QueryShape::Phase& phase : work.shape->phases()) launch(work, phase, configuration);
  return configuration;
}

Interval Launcher::run_timed(const Work& work, const Configuration& configuration,
                             std::size_t times) {
  std::unique_ptr<Marker> start = resources_.queue().mark();
  for (std::size_t i = 0; i < times; ++i) run(work, configuration);
  return {std::move(start), resources_.queue().mark()};
}

// An array has one more entry than keys, for null.
Launcher::Cache Launcher::plan_cache(const Work& work, const QueryShape::Phase& phase,
                                     std::size_t room, std::size_t rows) const {
  const std::size_t useful =
      kEntriesPerGroup * std::max<std::size_t>(std::min(work.groups, rows), 1);
  const auto fitting = [&](std::size_t entries, std::size_t words) {
    if (resources_.info().is_cpu) entries = core::round_up(entries, kCpuEntryMultiple);
    return std::min(entries, room / words);
  };
  const u64 span = work.keys.span;
  if (span > 0 && span < std::min(room / phase.cached_words, std::max(useful, rows))) {
    return {fitting(span + 1, phase.cached_words), 1, work.keys, phase.cached_words};
  }
  const std::size_t words = phase.cached_words + work.shape->slot_words().key;
  return {fitting(useful, words), 1, {}, words};
}

// Without memory for the caches, the rows go to the table.
Launcher::Cache Launcher::plan_private_caches(const Work& work, const QueryShape::Phase& phase,
                                              std::size_t items) {
  Cache cache =
      plan_cache(work, phase, private_words_ / items, core::ceil_div(work.end - work.first, items));
  cache.replicas = items;
  const std::size_t bytes = items * cache.entries * cache.entry_words * sizeof(u64);
  if (bytes <= private_caches_.bytes) return cache;
  private_caches_ = {};
  private_caches_ =
      resources_.try_allocate(std::min(std::bit_ceil(bytes), private_words_ * sizeof(u64)));
  return private_caches_ ? cache : Cache{};
}

void Launcher::launch(const Work& work, const QueryShape::Phase& phase,
                      const Configuration& configuration) {
  const DeviceInfo& device = resources_.info();
  const std::size_t rows = work.end - work.first;
  const std::size_t size = configuration.group_size;
  // Work groups beyond the rows would have nothing to do.
  const std::size_t work_groups = std::clamp<std::size_t>(
      core::ceil_div(rows, size), 1, configuration.groups_per_unit * device.compute_units);

  Cache cache;
  if (configuration.strategy == Strategy::independent) {
    cache = plan_private_caches(work, phase, work_groups * size);
  } else if (configuration.strategy == Strategy::workgroup_local) {
    const std::size_t group_rows = core::ceil_div(rows, work_groups);
    cache = plan_cache(work, phase, local_words(device), group_rows);
    if (cache.entries > 0 && !device.is_cpu) {
      const std::size_t most =
          std::min({kMostReplicas, size, local_words(device) / cache.entry_words / cache.entries,
                    group_rows / kRowsPerReplicatedEntry / cache.entries});
      cache.replicas = std::bit_floor(std::max<std::size_t>(most, 1));
    }
  }
  resources_.queue().launch(
      resources_.kernels().kernel("aggregate", configuration.strategy, phase.header), work_groups,
      size,
      work.arguments(phase) +
          Arguments{narrow(work.table->probes()), narrow(work.first), narrow(work.end), work.wanted,
                    work.deferred, narrow(cache.entries), narrow(cache.replicas), cache.array.base,
                    narrow(cache.array.span), private_caches_.get()});
}

}  // namespace keyfold::gpu
