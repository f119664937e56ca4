#pragma once

#include <memory>
#include <vector>

#include "core/backend.hpp"
#include "core/partitions/state_store.hpp"

namespace keyfold::cpu {

/// For a query with lists. Each morsel goes to the back end of the groups, if they need one, to
/// that of each refinement, and into the lists that keep all values.
class ListingBackend final : public core::Backend {
 public:
  /// The first of `parts` speaks for all.
  ListingBackend(core::StateStore& store, std::vector<std::unique_ptr<core::Backend>> parts)
      : store_(store), parts_(std::move(parts)) {}

  std::string_view device_id() const override { return parts_.front()->device_id(); }
  void describe(Stats& stats) const override { parts_.front()->describe(stats); }
  std::unique_ptr<core::BackendSink> make_sink() override;
  void finish() override;
  void abandon() noexcept override;

 private:
  core::StateStore& store_;
  const std::vector<std::unique_ptr<core::Backend>> parts_;
};

}  // namespace keyfold::cpu
