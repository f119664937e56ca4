#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "core/grouping/context.hpp"
#include "dispatch/settings.hpp"
#include "keyfold/options.hpp"

namespace keyfold::detail {

/// What the options say about devices.
class DeviceChoice {
 public:
  DeviceChoice(const core::Context& context, const Options& options, const Settings& settings);

  /// The devices to start with. Under "auto" that is the CPU.
  const std::vector<std::string>& ids() const { return settings_.devices; }
  /// Whether GPUs may join, and after how many rows.
  bool may_grow() const { return may_grow_; }
  std::uint64_t rows_before_growing() const { return rows_before_growing_; }

  /// The options for one GPU. In a list, a strategy holds for the kind of device that has it.
  /// Throws unless the device may be used.
  Options options_for(const std::string& id) const;

 private:
  bool is_listed(std::string_view id) const;

  const Options& options_;
  const Settings& settings_;
  const bool may_grow_;
  const std::uint64_t rows_before_growing_;
};

}  // namespace keyfold::detail
