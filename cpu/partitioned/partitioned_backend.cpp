#include "cpu/partitioned/partitioned_backend.hpp"

#include "cpu/cpu_backend.hpp"
#include "cpu/global/global_backend.hpp"

namespace keyfold::cpu {

using namespace core;

PartitionedBackend::PartitionedBackend(const Context& context, StateStore& store,
                                       std::string strategy, HashingPolicy policy, Updates updates)
    : context_(context), strategy_(std::move(strategy)), packing_(store), shared_{&store, policy} {
  const bool has_arrays = policy.preaggregate != Preaggregate::never && ArrayTable::suits(context);
  if (PackingSite::suits(store)) shared_.packing = &packing_;
  if (has_arrays || shared_.packing != nullptr) shared_.dictionaries = make_dictionaries(context);
  if (has_arrays) shared_.arrays = std::make_shared<ArrayGroups>(context, shared_.dictionaries);
  shared_.report = [this](const StageRows& rows) {
    const std::lock_guard lock(mutex_);
    rows_ += rows;
  };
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
  const std::lock_guard lock(mutex_);
  stats.reason = shared_.policy.preaggregate == Preaggregate::adaptive ? rows_.to_string()
                                                                       : "preaggregate was forced";
  if (stats.spilled_bytes > 0) stats.reason += "; partitions were spilled (memory was short)";
  if (strategy_ != "auto") {
    stats.strategy = strategy_;
  } else if (stats.spilled_bytes > 0) {
    stats.strategy = kSpillableName;
  } else {
    stats.strategy = rows_.global > rows_.total() / 2 ? GlobalBackend::kName : kName;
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
