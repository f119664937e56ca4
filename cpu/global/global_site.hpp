#pragma once

#include <memory>
#include <mutex>
#include <string_view>

#include "core/context.hpp"
#include "core/partitions/state_store.hpp"
#include "cpu/global/global_groups.hpp"

namespace keyfold::cpu {

/// The global table of one aggregation, which is made when a sink first asks for it. Thread-safe.
class GlobalSite {
 public:
  GlobalSite(const core::Context& context, core::StateStore& store, GlobalGroups::Settings settings)
      : context_(context), store_(store), settings_(settings) {}

  /// Whether so many groups, with this many bytes of strings each, would fit the table.
  bool has_room_for(std::size_t groups, std::size_t string_bytes) const;
  /// The table, sized for at least `expected_groups` if it is new.
  std::shared_ptr<GlobalGroups> groups(std::size_t expected_groups = 0);
  /// The name of the update method that ran; empty before `finish`, or if there was no table.
  std::string_view updates() const;

  /// Leaves the table in the store.
  void finish();
  void abandon() noexcept;

 private:
  const core::Context& context_;
  core::StateStore& store_;
  const GlobalGroups::Settings settings_;
  mutable std::mutex mutex_;
  std::shared_ptr<GlobalGroups> groups_;
  std::string_view updates_;
};

}  // namespace keyfold::cpu
