#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "core/word.hpp"

namespace keyfold::core {

/// The paths that rows can take, and what else happens on the way. Users see their counts in
/// `Stats::counters`, and tests use them to show that a path ran.
enum class Event {
  array_vector,       ///< Rows were aggregated by array indexing.
  direct_vector,      ///< That took one loop from the keys to the states.
  dictionary_vector,  ///< A key was numbered with one look-up for each entry of its dictionary.
  flag_vector,        ///< A key of strings of one or two bytes was numbered by a table of all such.
  padded_text_vector,  ///< Long strings were looked up where they lay.
  tiny_string_vector,  ///< A key of strings of up to 7 bytes was looked up as words.
  run_vector,          ///< Rows took one look-up for each run of equal keys.
  hashed_vector,       ///< Rows were aggregated in a thread's hash table.
  hinted_vector,       ///< Rows were looked up through the hints of a small table.
  frequent_vector,     ///< Rows of frequent keys were aggregated, while the rest were partitioned.
  partitioned_vector,  ///< Rows were partitioned raw.
  sorted_vector,       ///< Rows of `sorted_input` were aggregated without a table.
  kept_vector,         ///< Rows went to a grouping that keeps their values.
  bundled_vector,      ///< Such rows were gathered by their keys first.
  coded_vector,        ///< Rows were grouped by the codes of their keys.
  packed_vector,       ///< Keys were packed, to be hashed or partitioned.
  unpackable_vector,   ///< Keys did not fit the packing, and were partitioned in their plain form.
  global_vector,       ///< Rows were aggregated through the global table.
  fused_vector,        ///< Rows went to several accumulators in one loop.
  wide_vector,         ///< Rows went to many accumulators in one visit of each state.
  leader_vector,       ///< Only the best row of each run was compared with its group's state.
  batch_given_back,    ///< A helper left a small batch for the reading thread to release.
  packing_stop,        ///< Too many keys of a vector did not fit, and its thread stopped packing.
  packing_undone,      ///< Few rows had been packed, and their groups joined the plain ones.
  array_growth,        ///< An array's states moved to a larger one.
  array_merge,         ///< Arrays were merged slot by slot.
  array_absorption,    ///< Groups from the partitions were merged into the slots of an array.
  table_flush,         ///< A thread's hash table filled up and was emptied into the partitions.
  early_merge,         ///< Partitions were merged before the input ended.
  split,               ///< A partition outgrew the cache and was partitioned further.
  merge_overflow,      ///< A partition's groups or dead strings outgrew a merge's memory.
  postponed_output,    ///< A task had written enough results, and left groups to a later one.
  rolled_up_vector,    ///< Groups were merged into those of a coarser grouping set.
  pruned_vector,       ///< Groups were dropped unsorted, since enough better ones were known.
  sort_split,          ///< A range of groups was too large to sort, and was divided.
  spill,               ///< A run was written to a spill file.
  global_growth,       ///< The global table grew.
  shared_update,       ///< Rows were folded into states that threads share.
  private_update,      ///< Rows of the global table were folded into a thread's own states.
  ticket_admitted,     ///< A frequent ticket was given a place among a thread's own states.
  device_growth,       ///< A device's table grew.
  device_drain,        ///< A device's table could not grow, and was emptied into the partitions.
  device_block,        ///< A block of input went to a device's kernels.
  device_launch,       ///< A kernel was launched.
  device_wait,         ///< The host waited for a device to finish all its work.
  device_buffer_wait,  ///< The host waited for a device to finish with one block, or one batch.
  device_allocation,   ///< A driver was asked for a buffer that no pool had.
  device_bytes_in,     ///< Bytes were copied to a device.
  device_bytes_out,    ///< Bytes were copied from a device.
  device_deferred_vector,     ///< Rows found no room in a device's table, and were read again.
  device_partitioned_vector,  ///< Rows were sorted by their place in a device's table first.
  allocation,                 ///< Memory was asked of the budget. Only a `Probe` counts this.
  kCount,
};

inline constexpr auto kEventCount = static_cast<std::size_t>(Event::kCount);

/// The events' names in `Stats::counters`, in the same order.
inline constexpr auto kEventNames = std::to_array<std::string_view>({"array_rows",
                                                                     "direct_pass_rows",
                                                                     "dictionary_rows",
                                                                     "flag_string_rows",
                                                                     "padded_text_rows",
                                                                     "tiny_string_rows",
                                                                     "run_rows",
                                                                     "hashed_rows",
                                                                     "hinted_rows",
                                                                     "frequent_key_rows",
                                                                     "partitioned_rows",
                                                                     "sorted_rows",
                                                                     "kept_rows",
                                                                     "bundled_rows",
                                                                     "coded_rows",
                                                                     "packed_rows",
                                                                     "unpackable_rows",
                                                                     "global_rows",
                                                                     "fused_pass_rows",
                                                                     "wide_pass_rows",
                                                                     "run_leader_rows",
                                                                     "batches_given_back",
                                                                     "packing_stops",
                                                                     "packings_undone",
                                                                     "array_growths",
                                                                     "array_merges",
                                                                     "absorbed_groups",
                                                                     "table_flushes",
                                                                     "early_merges",
                                                                     "partition_splits",
                                                                     "merge_overflows",
                                                                     "postponed_outputs",
                                                                     "rolled_up_groups",
                                                                     "pruned_groups",
                                                                     "sort_splits",
                                                                     "spilled_runs",
                                                                     "global_growths",
                                                                     "shared_updates",
                                                                     "private_updates",
                                                                     "admitted_tickets",
                                                                     "device_growths",
                                                                     "device_drains",
                                                                     "device_blocks",
                                                                     "device_launches",
                                                                     "device_waits",
                                                                     "device_buffer_waits",
                                                                     "device_allocations",
                                                                     "device_bytes_in",
                                                                     "device_bytes_out",
                                                                     "device_deferred_rows",
                                                                     "device_partitioned_rows",
                                                                     "allocations"});
static_assert(kEventNames.size() == kEventCount);

/// One grouping's count of each `Event`. Threads count once for each vector, so they are spread
/// over stripes whose busy counts share no cache line. Thread-safe.
class Counters {
 public:
  explicit Counters(std::size_t threads)
      : stripes_(std::min(std::bit_ceil(2 * threads), kMostStripes)) {}

  void add(Event event, std::uint64_t amount) {
    static std::atomic<std::size_t> threads_seen = 0;
    thread_local const std::size_t thread = threads_seen++;
    stripes_[thread & (stripes_.size() - 1)].counts[static_cast<std::size_t>(event)].fetch_add(
        amount, std::memory_order_relaxed);
  }

  std::uint64_t operator[](Event event) const {
    std::uint64_t total = 0;
    for (const Stripe& stripe : stripes_) {
      total += stripe.counts[static_cast<std::size_t>(event)].load(std::memory_order_relaxed);
    }
    return total;
  }

 private:
  static constexpr std::size_t kMostStripes = 64;

  /// Neighbours meet where the rarest events are.
  struct Stripe {
    std::array<std::atomic<std::uint64_t>, kEventCount> counts{};
  };

  std::vector<Stripe> stripes_;
};

}  // namespace keyfold::core
