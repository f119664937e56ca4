#include "cpu/cpu_backend.hpp"

#include "core/fail.hpp"
#include "cpu/global/global_backend.hpp"
#include "cpu/listing_backend.hpp"
#include "cpu/merge_backend.hpp"
#include "cpu/partitioned/partitioned_backend.hpp"

namespace keyfold::cpu {

bool stays_in_memory(std::string_view strategy) {
  return strategy == GlobalBackend::kName || strategy == PartitionedBackend::kName;
}

std::unique_ptr<core::Backend> make_backend(const core::Context& context, core::StateStore& store,
                                            const Options& options) {
  core::parse_option("strategy", options.strategy,
                     {"auto", GlobalBackend::kName, PartitionedBackend::kName,
                      PartitionedBackend::kSpillableName});
  const auto updates = static_cast<Updates>(
      core::parse_option("updates", options.updates, {kUpdatesNames.begin(), kUpdatesNames.end()}));
  const auto preaggregate = static_cast<Preaggregate>(
      core::parse_option("preaggregate", options.preaggregate, {"adaptive", "always", "never"}));
  if (context.plan().takes_states()) {
    if (options.strategy == GlobalBackend::kName) {
      core::fail(ErrorCode::unsupported, "step '{}' merges by partition, not by strategy 'global'",
                 options.step);
    }
    return std::make_unique<MergeBackend>(context, store,
                                          options.strategy == PartitionedBackend::kSpillableName);
  }

  const auto group_into = [&](core::StateStore& target,
                              std::uint64_t groups) -> std::unique_ptr<core::Backend> {
    if (options.strategy == GlobalBackend::kName) {
      return std::make_unique<GlobalBackend>(target.context(), target,
                                             GlobalGroups::Settings{updates, groups});
    }
    return std::make_unique<PartitionedBackend>(target.context(), target, options.strategy,
                                                HashingPolicy{preaggregate, groups}, updates);
  };
  std::vector<std::unique_ptr<core::Backend>> parts;
  if (!context.plan().only_counts_distinct()) {
    parts.push_back(group_into(store, options.expected_groups.value_or(0)));
  }
  if (context.plan().states().lists().empty()) return std::move(parts.front());
  for (const auto& refinement : store.refinements()) parts.push_back(group_into(*refinement, 0));
  return std::make_unique<ListingBackend>(store, std::move(parts));
}

}  // namespace keyfold::cpu
