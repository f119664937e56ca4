#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "gpu/protocol.hpp"
#include "gpu/runtime/device.hpp"
#include "gpu/timed_queue.hpp"

namespace keyfold::gpu {

/// The source of all kernels. One program serves every query: layouts are arguments, so no query
/// waits for a compiler once a device has been used, and no caller's text comes near the source.
std::string kernel_source(bool for_cpu_device);

/// A device's kernels, and the queue on which they run. For one thread at a time.
class KernelSet {
 public:
  /// Unless `times` is null, the queue is timed.
  explicit KernelSet(Device& device, DeviceTimes* times = nullptr);

  Queue& queue() const { return *queue_; }
  Kernel& kernel(const std::string& name);

  /// Launches a kernel that loops over `items`, and whose shape does not matter enough to tune.
  void run(const std::string& name, std::size_t items,
           const std::vector<KernelArgument>& arguments);
  /// Waits for the queue's work without throwing. Nothing may follow.
  void close() noexcept { queue_.reset(); }

 private:
  const DeviceInfo& info_;
  std::shared_ptr<Program> program_;
  std::map<std::string, std::unique_ptr<Kernel>> kernels_;
  std::unique_ptr<Queue> queue_;
};

}  // namespace keyfold::gpu
