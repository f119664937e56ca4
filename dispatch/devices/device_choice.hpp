#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "core/context.hpp"
#include "keyfold/options.hpp"

namespace keyfold::detail {

/// What the options say about devices.
class DeviceChoice {
 public:
  /// Throws `invalid_argument` for a malformed list, or a strategy that none of its devices has.
  DeviceChoice(const core::Context& context, const Options& options);

  /// The devices to start with. Under "auto" that is the CPU.
  const std::vector<std::string>& ids() const { return ids_; }
  /// Whether GPUs may join, and after how many rows.
  bool may_grow() const { return may_grow_; }
  std::uint64_t rows_before_growing() const { return rows_before_growing_; }

  /// The options for one device. In a list, a strategy holds for the kind of device that has it.
  /// Throws unless the device may be used.
  Options options_for(const std::string& id) const;

 private:
  bool is_listed(std::string_view id) const;

  const core::Plan& plan_;
  const Options& options_;
  const std::vector<std::string> ids_;
  const bool may_grow_;
  const std::uint64_t rows_before_growing_;
};

}  // namespace keyfold::detail
