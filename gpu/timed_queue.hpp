#pragma once

#include <memory>

#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// The work of a queue between two markers.
struct Interval {
  std::unique_ptr<Marker> start;
  std::unique_ptr<Marker> end;

  /// Waits for it. Never 0.
  double milliseconds() const;
};

/// A device's time, by its own clock.
struct DeviceTimes {
  double kernel_seconds = 0;    ///< Also for clearing and copying within the device.
  double transfer_seconds = 0;  ///< For copies from and to the host.
};

/// A new queue of `device`. Unless `times` is null, the time of each command is added there, at the
/// latest when the queue is finished.
std::unique_ptr<Queue> make_timed_queue(Device& device, DeviceTimes* times);

}  // namespace keyfold::gpu
