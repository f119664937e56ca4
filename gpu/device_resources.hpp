#pragma once

#include <list>
#include <memory>
#include <string>
#include <vector>

#include "core/grouping/context.hpp"
#include "gpu/kernel_set.hpp"
#include "gpu/metered_queue.hpp"
#include "gpu/protocol.hpp"

namespace keyfold::gpu {

/// A buffer from `DeviceResources`. It may be dropped while queued work still uses it.
template <typename Buffer>
struct Lease {
  std::shared_ptr<Buffer> buffer;
  std::size_t bytes = 0;

  explicit operator bool() const { return buffer != nullptr; }
  Buffer* get() const { return buffer.get(); }
  Buffer& operator*() const { return *buffer; }
  Buffer* operator->() const { return get(); }
};
using Allocation = Lease<DeviceBuffer>;
using PinnedAllocation = Lease<PinnedBuffer>;

using Arguments = std::vector<KernelArgument>;

inline Arguments operator+(Arguments first, const Arguments& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

/// A copy from a device to memory that need not be pinned.
struct Download {
  const DeviceBuffer* from;
  std::size_t offset;
  std::size_t bytes;
  std::byte* to;
};

/// What one aggregation has on one device: two queues, kernels, and buffers within
/// `device_memory_limit`. A buffer that is dropped is *retired*: it stays allocated, and counts,
/// until the host next waits for the device. So no other class needs to know what is in flight.
///
/// It outlives its leases. After an error it is only destroyed. For one thread at a time.
class DeviceResources {
 public:
  /// Everything is counted in `context`. Unless `times` is null, the queues are timed.
  DeviceResources(const core::Context& context, std::shared_ptr<Device> device, std::size_t limit,
                  DeviceTimes* times);
  DeviceResources(const DeviceResources&) = delete;
  DeviceResources& operator=(const DeviceResources&) = delete;

  const core::Context& context() const { return context_; }
  const std::shared_ptr<Device>& device() const { return device_; }
  const DeviceInfo& info() const { return device_->info(); }
  KernelSet& kernels() { return kernels_; }
  Queue& queue() const { return *queue_; }
  /// For uploads that overlap the kernels. `queue()` must be made to wait for each of them.
  Queue& upload_queue() const { return *upload_queue_; }

  /// Launches a kernel of the table's program that loops over `items`, and whose shape does not
  /// matter enough to tune.
  void run(const std::string& kernel, std::size_t items, const Arguments& arguments);
  /// Blocks until all work is done.
  void wait();
  /// Makes the copies, and waits. Even if it throws, the device has stopped writing to the host.
  void download(const std::vector<Download>& copies);

  /// Throws `out_of_memory` beyond the limit, and `MemoryRefused` if the driver has no room.
  Allocation allocate(std::size_t bytes);
  /// Gives no buffer in either of those cases.
  Allocation try_allocate(std::size_t bytes);
  PinnedAllocation allocate_pinned(std::size_t bytes);
  /// A buffer that may outlive this object, or null if there is no room. One that `is_for_caller`
  /// does not count, and the others count from now on.
  std::shared_ptr<DeviceBuffer> try_allocate_result(std::size_t bytes, bool is_for_caller);
  /// The largest buffer that the limit allows now.
  std::size_t available() const;

 private:
  struct Retired {
    std::shared_ptr<DriverBuffer> buffer;
    std::size_t counted_bytes = 0;
  };

  template <typename Buffer>
  std::shared_ptr<Buffer> lend(std::unique_ptr<Buffer> buffer, std::size_t counted_bytes);
  std::size_t retired_bytes() const;

  const core::Context& context_;
  const std::shared_ptr<Device> device_;
  const std::size_t limit_;
  const bool is_timed_;
  std::size_t used_ = 0;
  std::list<Retired> retired_;
  KernelSet kernels_;
  // The queues come last, so that they wait for their work before any buffer is freed.
  std::unique_ptr<Queue> queue_;
  std::unique_ptr<Queue> upload_queue_;
};

}  // namespace keyfold::gpu
