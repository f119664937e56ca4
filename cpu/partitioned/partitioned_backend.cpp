#include "cpu/partitioned/partitioned_backend.hpp"

#include <fmt/format.h>

#include "cpu/cpu_backend.hpp"
#include "cpu/global/global_backend.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// The rows that each stage took.
struct StageRows {
  explicit StageRows(const Counters& counters)
      : array(counters[Event::array_vector]),
        hashed(counters[Event::hashed_vector] + counters[Event::frequent_vector]),
        global(counters[Event::global_vector]),
        partitioned(counters[Event::partitioned_vector]),
        packed(counters[Event::packed_vector]) {}

  std::uint64_t total() const { return array + hashed + global + partitioned; }

  /// Where the rows went and why.
  std::string to_string() const {
    std::string text;
    const auto tell = [&](std::uint64_t rows, std::string_view where) {
      if (rows > 0) text += fmt::format("{}{} rows {}", text.empty() ? "" : "; ", rows, where);
    };
    tell(array, "went to arrays (keys in small ranges)");
    tell(hashed, "went to each thread's hash table (few, frequent or clustered keys)");
    tell(global,
         "went to the global table (many threads, and keys that repeat and fit their caches)");
    tell(partitioned, "were partitioned raw (too many keys for a table in the cache)");
    tell(packed, "had their keys packed into fewer words");
    return text;
  }

  std::uint64_t array;
  std::uint64_t hashed;
  std::uint64_t global;
  std::uint64_t partitioned;
  std::uint64_t packed;  ///< Among the hashed and the partitioned.
};

}  // namespace

PartitionedBackend::PartitionedBackend(const Context& context, StateStore& store,
                                       std::string strategy, HashingPolicy policy, Updates updates)
    : context_(context), strategy_(std::move(strategy)), packing_(store), shared_{&store, policy} {
  const bool has_arrays = policy.preaggregate != Preaggregate::never && ArrayTable::suits(context);
  if (PackingSite::suits(store)) shared_.packing = &packing_;
  if (has_arrays || shared_.packing != nullptr) shared_.dictionaries = make_dictionaries(context);
  if (has_arrays) shared_.arrays = std::make_shared<ArrayGroups>(context, shared_.dictionaries);
  // A string state that loses its place is never freed there.
  if (strategy_ == "auto" && context.threads() >= context.tuning().global_threads &&
      context.plan().states().state_strings().empty()) {
    const std::size_t most_bytes = context.threads() * context.tuning().global_table_bytes;
    shared_.policy.global =
        &global_.emplace(context, store, GlobalGroups::Settings{updates, 0, most_bytes});
  }
}

std::string_view PartitionedBackend::device_id() const { return kDeviceId; }

void PartitionedBackend::describe(Stats& stats) const {
  if (global_) stats.updates = global_->updates();
  const StageRows rows(context_.counters());
  stats.reason = shared_.policy.preaggregate == Preaggregate::adaptive ? rows.to_string()
                                                                       : "preaggregate was forced";
  if (stats.spilled_bytes > 0) stats.reason += "; partitions were spilled (memory was short)";
  if (strategy_ != "auto") {
    stats.strategy = strategy_;
  } else if (stats.spilled_bytes > 0) {
    stats.strategy = kSpillableName;
  } else {
    stats.strategy = rows.global > rows.total() / 2 ? GlobalBackend::kName : kName;
  }
}

std::unique_ptr<BackendSink> PartitionedBackend::make_sink() {
  std::unique_lock lock(mutex_);
  context_.check_running();  // Or `abandon` may have come.
  PartitionedSink::Shared shared = shared_;
  lock.unlock();
  return std::make_unique<PartitionedSink>(std::move(shared));
}

void PartitionedBackend::finish() {
  if (global_) global_->finish();
  const std::lock_guard lock(mutex_);
  if (shared_.arrays != nullptr) shared_.store->add_table(std::move(shared_.arrays));
  shared_.dictionaries.clear();
}

void PartitionedBackend::abandon() noexcept {
  if (global_) global_->abandon();
  const std::lock_guard lock(mutex_);
  shared_.arrays.reset();
  shared_.dictionaries.clear();
}

}  // namespace keyfold::cpu
