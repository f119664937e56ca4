#pragma once

#include <mutex>
#include <optional>
#include <string>

#include "core/backend.hpp"
#include "core/context.hpp"
#include "core/partitions/state_store.hpp"
#include "cpu/global/global_site.hpp"
#include "cpu/partitioned/partitioned_sink.hpp"

namespace keyfold::cpu {

/// Each thread aggregates what it can in private and partitions the rest by hash. Threads share
/// nothing until they hand their partitions to the store, where each is merged by itself.
///
/// It is three strategies: `partitioned`; `spillable`, whose store may be evicted; and `auto`,
/// which may also use the global table in place of partitioning.
class PartitionedBackend final : public core::Backend {
 public:
  static constexpr std::string_view kName = "partitioned";
  static constexpr std::string_view kSpillableName = "spillable";

  PartitionedBackend(const core::Context& context, core::StateStore& store, std::string strategy,
                     HashingPolicy policy, Updates updates);

  std::string_view device_id() const override;
  void describe(Stats& stats) const override;
  std::unique_ptr<core::BackendSink> make_sink() override;
  void finish() override;
  void abandon() noexcept override;

 private:
  const core::Context& context_;
  const std::string strategy_;
  std::optional<GlobalSite> global_;
  PackingSite packing_;
  mutable std::mutex mutex_;
  PartitionedSink::Shared shared_;
};

}  // namespace keyfold::cpu
