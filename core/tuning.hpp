#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>

#include "core/counters.hpp"

namespace keyfold::core {

inline constexpr std::size_t kKiB = 1024;
inline constexpr std::size_t kMiB = 1024 * kKiB;

/// A test's view into a running aggregation.
struct Probe {
  std::array<std::atomic<std::uint64_t>, kEventCount> counts{};
  /// The allocation to refuse, counted from 1; 0 refuses none.
  std::uint64_t failing_allocation = 0;
  /// Called by the thread that records an event, with how often that event has now happened.
  std::function<void(Event, std::uint64_t)> on_event;

  std::uint64_t record(Event event) {
    const std::uint64_t count = ++counts[static_cast<std::size_t>(event)];
    if (on_event) on_event(event, count);
    return count;
  }
  std::uint64_t count(Event event) const { return counts[static_cast<std::size_t>(event)]; }
};

/// Every threshold and shortcut. None changes an answer: tests set each size as low as 1, so that a
/// few thousand rows take the paths of a few billion. Sizes shrink under a tight memory limit.
struct Tuning {
  /// Rows that go through each stage together: their keys, hashes and ids fit the L1 cache.
  std::size_t vector_rows = 1024;
  /// Rows that a thread takes at once: enough to hide the queue's lock, few enough to balance.
  std::size_t morsel_rows = 65536;
  /// Rows below which waking a second thread costs more than it saves.
  std::size_t parallel_rows = 32768;

  /// A thread's hash table while it is unknown whether keys repeat: about the L2 cache.
  std::size_t small_table_bytes = 384 * kKiB;
  /// The same once a sketch shows that all groups fit: a share of the L3 cache.
  std::size_t large_table_bytes = 12 * kMiB;
  /// The most hot words, and the most cold words, of an array indexed by key. 0 turns it off.
  /// More than two threads have less each, down to `kUsualArrayBytes`.
  std::size_t array_bytes = 320 * kMiB;
  static constexpr std::size_t kUsualArrayBytes = 40 * kMiB;
  /// A thread's rows from which it pays to sample the keys and pack them.
  std::size_t packing_rows = 65536;
  /// A thread's keys and unfinished bundles of kept values: about 30,000 groups.
  std::size_t bundle_bytes = 5 * kMiB;
  bool use_dictionaries = true;
  bool use_runs = true;
  bool use_key_codes = true;
  bool use_direct_pass = true;
  bool use_flag_strings = true;
  bool use_tiny_strings = true;
  bool use_padded_texts = true;
  bool use_hints = true;
  bool use_frequent_keys = true;
  bool use_fused_pass = true;
  bool use_wide_pass = true;
  bool use_run_leaders = true;
  /// Helpers leave small batches for the reading thread to release.
  bool give_back_batches = true;

  /// log2 of the number of partitions, 1 to 8. Their write-combining buffers must stay in cache.
  unsigned partition_bits = 8;
  /// What a partition's rows grow by. Half of one is wasted per partition and thread.
  std::size_t page_bytes = 16 * kKiB;
  /// Groups up to which a thread hands its states over whole: partitioning them costs more. One
  /// thread merges them all, so with many threads it is less.
  std::size_t unpartitioned_groups = 16384;
  /// What a thread buffers before it hands its partitions to the shared store.
  std::size_t publish_bytes = 32 * kMiB;
  /// Buffered bytes below which merging early saves too little to pay.
  std::size_t early_merge_bytes = 192 * kMiB;
  /// A partition whose groups need more than this is partitioned further before it is merged.
  std::size_t merge_table_bytes = 16 * kMiB;
  /// The same with their long strings. Only the memory limit calls for it.
  std::size_t merge_memory_bytes = 1024 * kMiB;
  /// A partition of up to this size is still in the cache when its parts are merged.
  std::size_t cached_split_bytes = 12 * kMiB;
  /// Results that threads prepare before a stream's reader gets them.
  std::size_t ready_bytes = 64 * kMiB;
  /// Results that one task writes before it leaves its other groups to a later task. Only a query
  /// whose results are far larger than its states gets there.
  std::size_t task_output_bytes = 64 * kMiB;

  /// Under `emit_early`, the states that a sink holds. As a rule the memory limit decides.
  std::size_t early_state_bytes = ~std::size_t{0};

  /// What a partition's part of a spill file grows by: enough for a disk to read at full speed.
  std::size_t spill_block_bytes = 256 * kKiB;
  /// A partition with more runs in memory is evicted, whether or not memory is short.
  std::size_t resident_runs = ~std::size_t{0};

  /// The tickets of the global table that a thread draws at once; 1 is the plain ticketer.
  std::size_t ticket_range = 256;
  /// A thread's own states under `hybrid`: a share of the L3 cache.
  std::size_t own_state_bytes = 4 * kMiB;
  /// The size up to which the global table grows fourfold, and not twofold.
  std::size_t long_step_bytes = 256 * kMiB;
  /// The slots that a thread migrates at once: enough to fault in huge pages of its own.
  std::size_t migration_slots = 131072;
  /// Makes the global table grow at every draw of tickets.
  bool grows_by_least = false;

  /// Input that goes from the host to a device at once: enough to make a launch's cost vanish.
  std::size_t device_block_bytes = 64 * kMiB;
  /// The most rows of one launch: far below the two seconds after which a display driver resets.
  std::size_t device_launch_rows = std::size_t{1} << 26;
  /// The rows by whose groups a device's table is sized. It starts with room for as many groups.
  std::size_t device_first_groups = 65536;
  /// The rows from which a kernel is compiled for the query's own shape.
  std::size_t device_specialised_rows = std::size_t{1} << 19;
  /// A batch in pinned memory is read in place from this size on, at which it is several times as
  /// long on the bus as the host takes to launch a kernel and wait for it.
  std::size_t device_pinned_rows = std::size_t{1} << 20;
  /// The part of a device's table that the rows of one partition go to: a share of its L2 cache.
  std::size_t device_partition_bytes = 8 * kMiB;

  /// Bounds on an output batch. One row is let through whatever its size.
  std::size_t output_rows = 32768;
  std::size_t output_string_bytes = 16 * kMiB;

  /// The hash bits to keep. Clearing some forces collisions.
  std::uint64_t hash_mask = ~std::uint64_t{0};
  /// Runs as many threads and sinks as the options ask for, even if the machine has fewer CPUs.
  bool oversubscribes = false;
  Probe* probe = nullptr;

  /// Returns how often `event` has now happened, or 0 when no test is watching.
  std::uint64_t record(Event event) const { return probe == nullptr ? 0 : probe->record(event); }
};

}  // namespace keyfold::core
