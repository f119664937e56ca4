#include "tests/model/path.hpp"

#include <fmt/format.h>
#include <hwy/targets.h>

#include <cstdlib>

#include "tests/support/sanitizer.hpp"

namespace keyfold::test {
namespace {

using core::Event;
using core::Tuning;
using enum core::Event;

const char* chosen_paths() { return std::getenv("KEYFOLD_TEST_PATH"); }

Trait driven(const char* name, Drive drive, int threads) {
  return {fmt::format("{}:{}", name, threads), [=](Path& path) {
            path.drive = drive;
            path.options.threads = threads;
          }};
}

Trait reaches(const std::set<Event>& events) {
  return {"", [=](Path& path) { path.reaches = events; }};
}

Trait up_to(std::size_t rows) {
  return {"", [=](Path& path) { path.max_rows = rows; }};
}

/// Turns off the shortcut that records `event`.
template <typename T>
Trait without(const char* name, T Tuning::*setting, Event event) {
  return {name, [=](Path& path) {
            path.tuning.*setting = {};
            path.avoids.insert(event);
          }};
}

Trait no_array() { return without("no_array", &Tuning::array_bytes, array_vector); }
Trait no_runs() { return without("no_runs", &Tuning::use_runs, run_vector); }
Trait no_codes() { return without("no_codes", &Tuning::use_key_codes, coded_vector); }
Trait no_dictionaries() {
  return without("no_dictionaries", &Tuning::use_dictionaries, dictionary_vector);
}

/// The shortcuts that serve the array and the hash table.
Trait no_small_shortcuts() {
  return {"no_small_shortcuts", [](Path& path) {
            Tuning& t = path.tuning;
            t.use_direct_pass = t.use_flag_strings = t.use_tiny_strings = t.use_hints = false;
            t.use_padded_texts = false;
            t.use_frequent_keys = t.use_fused_pass = t.use_wide_pass = t.use_run_leaders =
                t.give_back_batches = false;
            path.avoids.insert({direct_vector, flag_vector, padded_text_vector, tiny_string_vector,
                                hinted_vector, frequent_vector, fused_vector, wide_vector,
                                leader_vector, batch_given_back});
          }};
}

Trait no_packing() {
  return {"no_packing", [](Path& path) {
            path.tuning.packing_rows = ~std::size_t{0};
            path.avoids.insert(packed_vector);
          }};
}

/// Every size is 1, but for the rows of a vector and a morsel.
Trait smallest(std::size_t vector_rows) {
  return {fmt::format("smallest:{}", vector_rows), [=](Path& path) {
            Tuning& t = path.tuning;
            t.vector_rows = t.morsel_rows = vector_rows;
            t.parallel_rows = t.small_table_bytes = t.large_table_bytes = t.array_bytes = 1;
            t.page_bytes = t.unpartitioned_groups = t.publish_bytes = t.early_merge_bytes = 1;
            t.merge_memory_bytes = t.cached_split_bytes = t.ready_bytes = t.task_output_bytes = 1;
            t.ticket_range = t.own_state_bytes = t.packing_rows = t.bundle_bytes = 1;
            t.merge_table_bytes = t.output_rows = t.output_string_bytes = t.partition_bits = 1;
          }};
}

/// A task leaves most of its merged groups to later ones.
Trait writing_little() {
  return {"writing_little", [](Path& path) { path.tuning.task_output_bytes = 4 * core::kKiB; }};
}

/// A partial step gives its states after every few rows.
Trait emitting_early() {
  return {"emitting_early", [](Path& path) {
            path.options.emit_early = true;
            path.tuning.early_state_bytes = 1;
            path.tuning.unpartitioned_groups = 24;
          }};
}

/// Even a handful of groups go through the partitions, whatever the other thresholds.
Trait always_partitions() {
  return {"always_partitions", [](Path& path) { path.tuning.unpartitioned_groups = 0; }};
}

/// The global table grows whenever a thread draws tickets.
Trait restless() {
  return {"restless", [](Path& path) {
            path.tuning.grows_by_least = true;
            path.tuning.ticket_range = 24;
            path.max_rows = 5000;
          }};
}

Trait hash_mask(const char* name, std::uint64_t mask) {
  return {name, [=](Path& path) { path.tuning.hash_mask = mask; }};
}

/// Leaves a few bits for partitions, at the top, and for slots, at the bottom, and none for salts.
/// The sketch keeps its bits in the middle, or nothing would seem large enough to split.
Trait weak_hash() { return hash_mask("weak_hash", 0xA500'03FF'0000'03FC); }
Trait constant_hash() { return hash_mask("constant_hash", 0); }

/// Lifts the limit of one thread a core.
Trait oversubscribed() {
  return {"oversubscribed", [](Path& path) { path.tuning.oversubscribes = true; }};
}

Trait limit_mib(std::uint64_t mib) {
  return {fmt::format("limit:{}MiB", mib),
          [=](Path& path) { path.options.memory_limit = mib * core::kMiB; }};
}

Trait expecting(std::uint64_t groups) {
  return {fmt::format("expecting:{}", groups),
          [=](Path& path) { path.options.expected_groups = groups; }};
}

Trait forced(const std::string& device, const std::string& strategy) {
  return {device + ":" + strategy, [=](Path& path) {
            path.options.device = device;
            path.options.strategy = strategy;
          }};
}

Trait simd(std::int64_t target) {
  return {fmt::format("simd:{}", hwy::TargetName(target)),
          [=](Path& path) { path.simd_target = target; }};
}

std::vector<Path> all_paths() {
  const Trait shortcuts = reaches({array_vector, dictionary_vector, run_vector, hashed_vector});
  const Trait overflows = reaches({partitioned_vector, table_flush, early_merge, split});
  std::vector<Path> all = {
      {pull(1), shortcuts},
      {pull(0), forced("cpu", "partitioned"), reaches({partitioned_vector, table_flush})},
      {stream(2), expecting(std::uint64_t{1} << 62)},
      {push(1), expecting(1), shortcuts},
      {push(2), always_partitions()},
      {push(32), limit_mib(512), shortcuts},
      {stream(8), limit_mib(64), oversubscribed()},

      {pull(1), no_array(), reaches({hashed_vector, run_vector})},
      {pull(1), no_dictionaries(), reaches({array_vector})},
      {pull(1), no_runs(), no_codes(),
       reaches({hashed_vector, kept_vector, bundled_vector, fused_vector})},
      {push(2), no_array(), no_dictionaries(), no_runs(), reaches({hashed_vector})},
      {pull(2), preaggregate("always"), reaches({table_flush})},
      {pull(2), preaggregate("never"), reaches({partitioned_vector})},

      {pull(1), packing_from(1), no_array(),
       reaches({packed_vector, unpackable_vector, packing_stop})},
      {push(2), packing_from(1), spilling(0), limit_mib(16), reaches({packed_vector, spill})},

      {pull(1), shrunk(), shortcuts},
      {pull(2), shrunk(), no_small_shortcuts(), shortcuts},
      {pull(2), shrunk(), no_packing(), no_codes(), overflows},
      {stream(8), forced("cpu", "spillable"), shrunk(), oversubscribed(), overflows},
      {push(2), shrunk(), no_array(), overflows},
      {push(32), shrunk(), oversubscribed(), limit_mib(512),
       reaches({partitioned_vector, table_flush, split})},
      {stream(1), shrunk(), preaggregate("always"), no_array(), reaches({table_flush, split})},
      {push(2), shrunk(), preaggregate("never"), reaches({early_merge, split})},
      {stream(2), writing_little(), reaches({postponed_output})},
      {steps(1), writing_little(), packing_from(1), reaches({postponed_output})},
      {pull(1), smallest(1), up_to(1000), overflows},
      {push(2), smallest(7), preaggregate("always"), up_to(1000), reaches({table_flush, split})},

      {pull(1), weak_hash(), no_array(), up_to(50'000), reaches({hashed_vector})},
      {push(2), weak_hash(), shrunk(), up_to(50'000), overflows},
      {pull(2), weak_hash(), shrunk(), preaggregate("never"), up_to(50'000),
       reaches({early_merge, split})},
      {pull(1), constant_hash(), no_array(), up_to(1000), reaches({hashed_vector})},
      {push(2), constant_hash(), shrunk(), up_to(1000), reaches({table_flush})},

      {pull(1), shrunk(), spilling(0), always_partitions(), reaches({spill, early_merge, split})},
      {stream(2), shrunk(), spilling(2), preaggregate("never"), reaches({spill, split})},
      {push(2), spilling(0), limit_mib(16), reaches({spill})},
      {push(2), weak_hash(), shrunk(), spilling(1), up_to(5000), reaches({spill})},
      {push(2), smallest(7), spilling(0), up_to(1000), reaches({spill, merge_overflow})},

      {steps(1), shortcuts},
      {steps(2), emitting_early(), up_to(2000), reaches({sorted_vector, hashed_vector})},
      {steps(2), shrunk(), spilling(1), reaches({spill})},
      {steps(2), global("hybrid"), shrunk(), reaches({global_vector})},

      {pull(2), global("auto"), shrunk(), reaches({shared_update, private_update})},
      {stream(2), global("auto"), expecting(1 << 30), limit_mib(256), reaches({global_vector})},
      {push(2), global("hybrid"), weak_hash(), smallest(7), up_to(1000), reaches({shared_update})},
  };
  for (const char* updates : {"atomic", "locked", "thread_local", "hybrid"}) {
    const Trait grows = reaches({global_growth});
    all.push_back({push(1), global(updates), grows});
    all.push_back({push(2), global(updates), shrunk(), restless(), grows});
    all.push_back({push(32), global(updates), shrunk(), oversubscribed(), grows});
  }
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    all.push_back({pull(1), simd(target), reaches({array_vector})});
    all.push_back({pull(1), simd(target), shrunk(), no_array(), reaches({partitioned_vector})});
  }
  return all;
}

}  // namespace

Path::Path(std::initializer_list<Trait> traits) {
  for (const Trait& trait : traits) {
    trait.apply(*this);
    if (!trait.name.empty()) name += (name.empty() ? "" : "/") + trait.name;
  }
}

std::function<std::vector<Path>()>& path_source() {
  static std::function<std::vector<Path>()> source = all_paths;
  return source;
}

const std::vector<Path>& paths() {
  static const std::vector<Path> chosen = [] {
    std::vector<Path> all = path_source()();
    std::erase_if(all, [](const Path& path) {
      if (paths_are_chosen()) return path.name.find(chosen_paths()) == std::string::npos;
      return kThreadSanitizer && path.options.threads == 1;  // One thread has no race to find.
    });
    return all;
  }();
  return chosen;
}

bool paths_are_chosen() { return chosen_paths() != nullptr; }

Trait pull(int threads) { return driven("pull", Drive::pull, threads); }
Trait stream(int threads) { return driven("stream", Drive::stream, threads); }
Trait steps(int threads) { return driven("steps", Drive::steps, threads); }
Trait push(int sinks) { return driven("push", Drive::push, sinks); }

Trait preaggregate(const std::string& value) {
  return {"preaggregate:" + value, [=](Path& path) {
            path.options.preaggregate = value;
            if (value == "always") path.avoids.insert(partitioned_vector);
            if (value == "never") path.avoids.insert({array_vector, hashed_vector});
          }};
}

Trait global(const std::string& updates) {
  return {"global:" + updates, [=](Path& path) {
            path.options.strategy = "global";
            path.options.updates = updates;
            path.avoids.insert({array_vector, hashed_vector, partitioned_vector});
            if (updates == "thread_local") path.avoids.insert(shared_update);
            if (updates == "atomic" || updates == "locked") path.avoids.insert(private_update);
          }};
}

Trait spilling(std::size_t resident_runs) {
  return {fmt::format("spilling:{}", resident_runs), [=](Path& path) {
            path.options.strategy = "spillable";
            path.tuning.resident_runs = resident_runs;
          }};
}

Trait packing_from(std::size_t rows) {
  return {fmt::format("packing_from:{}", rows),
          [=](Path& path) { path.tuning.packing_rows = rows; }};
}

Trait shrunk() {
  return {"shrunk", [](Path& path) {
            Tuning& t = path.tuning;
            t.vector_rows = 50;
            t.morsel_rows = 170;
            t.parallel_rows = 1;
            t.small_table_bytes = 1024;
            t.large_table_bytes = 8192;
            t.array_bytes = t.bundle_bytes = 8192;
            t.packing_rows = 400;
            t.partition_bits = 2;
            t.page_bytes = 256;
            t.unpartitioned_groups = 4;
            t.publish_bytes = 2048;
            t.early_merge_bytes = 4096;
            t.merge_table_bytes = 4096;
            t.merge_memory_bytes = 6000;
            t.cached_split_bytes = 8192;
            t.ready_bytes = t.spill_block_bytes = 3000;
            t.ticket_range = 7;
            t.own_state_bytes = 512;
            t.migration_slots = 500;
            t.output_rows = 70;
            t.output_string_bytes = 1000;
          }};
}

}  // namespace keyfold::test
