#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "core/plan.hpp"

namespace keyfold::gpu {

/// The devices whose nearest rates in the tuning cache, which are those of whole queries on input
/// from the host, beat the CPU's.
struct FasterDevices {
  struct Present {
    std::string id;
    double speedup = 0;
  };

  /// Considers the devices `among` these, or all if there are none. It calls `groups` only if the
  /// cache has rates, and loads only the drivers of devices that gain.
  FasterDevices(const core::Plan& plan, const std::function<std::uint64_t()>& groups,
                const std::vector<std::string>& among = {});

  /// The fastest first. A device that two runtimes reach is listed under the faster one.
  std::vector<Present> present;
  /// A remark on each one that would gain, but is not to be found.
  std::vector<std::string> absent;
};

}  // namespace keyfold::gpu
