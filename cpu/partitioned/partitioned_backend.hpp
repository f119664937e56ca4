#pragma once

#include "core/backend.hpp"
#include "core/context.hpp"
#include "core/partitions/state_store.hpp"
#include "cpu/partitioned/adaptive_hashing.hpp"

namespace keyfold::cpu {

/// Each thread aggregates what it can in private and partitions the rest by hash. Threads share
/// nothing until they hand their partitions to the store, where each is merged by itself.
class PartitionedBackend final : public core::Backend {
 public:
  static constexpr std::string_view kName = "partitioned";

  PartitionedBackend(const core::Context& context, core::StateStore& store, HashingPolicy policy)
      : context_(context), store_(store), policy_(policy) {}

  std::string_view device_id() const override;
  void describe(Stats& stats) const override { stats.strategy = kName; }
  std::unique_ptr<core::BackendSink> make_sink() override;

 private:
  const core::Context& context_;
  core::StateStore& store_;
  HashingPolicy policy_;
};

}  // namespace keyfold::cpu
