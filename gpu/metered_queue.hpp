#pragma once

#include <atomic>
#include <memory>

#include "core/grouping/context.hpp"
#include "gpu/runtime/device.hpp"

namespace keyfold::gpu {

/// The work of a queue between two markers.
struct Interval {
  std::unique_ptr<Marker> start;
  std::unique_ptr<Marker> end;

  /// Waits for the end. Never 0.
  double milliseconds() const;
};

/// A device's time, by its own clock. Thread-safe.
struct DeviceTimes {
  std::atomic<double> kernel_seconds = 0;    ///< Also for clearing and copying within the device.
  std::atomic<double> transfer_seconds = 0;  ///< For copies from and to the host.
};

/// A new queue of `device`, which counts its launches and the bytes that it moves in `context`.
/// Unless `times` is null, the time of each command is added there, at the latest when the queue is
/// finished.
std::unique_ptr<Queue> make_metered_queue(Device& device, const core::Context& context,
                                          DeviceTimes* times);

}  // namespace keyfold::gpu
