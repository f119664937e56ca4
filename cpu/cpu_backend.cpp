#include "cpu/cpu_backend.hpp"

#include "core/fail.hpp"
#include "cpu/partitioned/partitioned_backend.hpp"

namespace keyfold::cpu {

std::unique_ptr<core::Backend> make_backend(const core::Context& context, core::StateStore& store,
                                            const Options& options) {
  core::parse_option("strategy", options.strategy, {"auto", PartitionedBackend::kName});
  const auto preaggregate = static_cast<Preaggregate>(
      core::parse_option("preaggregate", options.preaggregate, {"adaptive", "always", "never"}));
  return std::make_unique<PartitionedBackend>(
      context, store, HashingPolicy{preaggregate, options.expected_groups.value_or(0)});
}

}  // namespace keyfold::cpu
