// What the executor needs of OpenCL, CUDA or HIP. Each runtime implements this thinly, and holds no
// logic of aggregation. Every failure is a `device` error with the driver's message.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "keyfold/arrow_abi.h"
#include "keyfold/error.hpp"

namespace keyfold::gpu {

/// The `device` error of a driver that has no memory for a call. The device is still sound.
struct MemoryRefused : Error {
  explicit MemoryRefused(const std::string& message) : Error(ErrorCode::device, message) {}
};

struct DeviceInfo {
  std::string id;  ///< "opencl:0", "cuda:1".
  std::string name;
  std::string driver_version;  ///< Changes whenever the driver or its compiler does.
  std::size_t compute_units = 0;
  std::size_t max_group_size = 0;  ///< A kernel may have a lower limit.
  std::size_t local_memory = 0;    ///< Bytes that a work group may declare statically.
  std::size_t global_memory = 0;
  std::size_t max_allocation = 0;
  bool is_cpu = false;
  bool has_doubles = false;
  bool has_atomics64 = false;
  /// What an `ArrowDeviceArray` in its memory says of it.
  ArrowDeviceType arrow_type = 0;
  std::int64_t arrow_id = 0;

  /// Whether a buffer's handle is its address, so that a kernel can reach one buffer from another.
  bool has_addresses() const { return arrow_type != ARROW_DEVICE_OPENCL; }
};

/// Memory that a driver has allocated.
class DriverBuffer {
 public:
  explicit DriverBuffer(void* handle) : handle_(handle) {}
  DriverBuffer(const DriverBuffer&) = delete;
  DriverBuffer& operator=(const DriverBuffer&) = delete;
  virtual ~DriverBuffer() = default;

  /// What Arrow has as a buffer: an address, or a `cl_mem`.
  void* handle() const { return handle_; }
  /// True if it came from a pool, and so cost the driver nothing.
  virtual bool is_reused() const { return false; }

 private:
  void* handle_;
};

/// Memory on the device. This class itself owns none.
class DeviceBuffer : public DriverBuffer {
 public:
  using DriverBuffer::DriverBuffer;
};

/// Pinned host memory, which the device can copy while kernels run.
class PinnedBuffer : public DriverBuffer {
 public:
  using DriverBuffer::DriverBuffer;
  std::byte* data() const { return static_cast<std::byte*>(handle()); }
};

/// For one thread at a time. It keeps its program alive.
class Kernel {
 public:
  virtual ~Kernel() = default;
  virtual std::size_t max_group_size() const = 0;
};

/// Thread-safe.
class Program {
 public:
  virtual ~Program() = default;
  virtual std::unique_ptr<Kernel> kernel(const std::string& name) const = 0;
  /// What `Device::load` takes. Empty if the driver caches programs better than its caller could.
  virtual std::vector<std::byte> binary() const = 0;
};

/// A point in a queue's work.
class Marker {
 public:
  virtual ~Marker() = default;
  /// Blocks until the work before it is done.
  virtual void wait() const = 0;
  /// The device's time since an earlier marker of the same queue. Both have been waited for.
  virtual double milliseconds_since(const Marker& earlier) const = 0;
};

/// A null buffer is a null pointer.
using KernelArgument = std::variant<const DeviceBuffer*, std::uint32_t, std::uint64_t>;

/// Work that runs in order, while the host goes on. Its destructor waits for it. Buffers must
/// outlive the work that uses them. For one thread at a time, which need not be the same one.
class Queue {
 public:
  virtual ~Queue() = default;

  /// `from` is part of a `PinnedBuffer`. Sizes of 0 are allowed.
  virtual void upload(const std::byte* from, DeviceBuffer& to, std::size_t offset,
                      std::size_t bytes) = 0;
  /// Unless `to` is pinned, this may block until the copy is done.
  virtual void download(const DeviceBuffer& from, std::size_t offset, std::size_t bytes,
                        std::byte* to) = 0;
  virtual void copy(const DeviceBuffer& from, std::size_t from_offset, DeviceBuffer& to,
                    std::size_t to_offset, std::size_t bytes) = 0;
  /// `offset` and `bytes` are multiples of 4.
  virtual void zero(DeviceBuffer& buffer, std::size_t offset, std::size_t bytes) = 0;
  virtual void launch(Kernel& kernel, std::size_t groups, std::size_t group_size,
                      std::span<const KernelArgument> arguments) = 0;

  /// Marks the work so far, and makes sure that it has been sent to the device.
  virtual std::unique_ptr<Marker> mark() = 0;
  /// The same, for a wait that leaves the device idle, and so should spin where others sleep.
  virtual std::unique_ptr<Marker> mark_urgently() { return mark(); }
  /// Later work waits, on the device, for a marker of another queue. The marker may then go.
  virtual void wait_for(const Marker& marker) = 0;
  /// The same for the `sync_event` of a caller's `ArrowDeviceArray`.
  virtual void wait_for_caller(void* sync_event) = 0;
  virtual void finish() = 0;
};

template <typename Buffer>
class SpareBuffers;

/// An open device. All that it makes may be used and destroyed on any thread, and keeps alive what
/// it needs of the device. The caller's own current context or device is left as it was.
/// Thread-safe.
class Device : public std::enable_shared_from_this<Device> {
 public:
  explicit Device(DeviceInfo info);
  virtual ~Device() = default;

  const DeviceInfo& info() const { return info_; }
  /// The bytes that no other library or process holds now. OpenCL cannot tell, and gives them all.
  std::size_t free_memory() const;

  /// These throw `MemoryRefused` here, and not at the buffer's first use, if there is no room.
  std::unique_ptr<DeviceBuffer> allocate(std::size_t bytes);
  std::unique_ptr<PinnedBuffer> allocate_pinned(std::size_t bytes);
  /// This one never goes to the pool, since the caller may release it with work still queued.
  std::unique_ptr<DeviceBuffer> allocate_for_caller(std::size_t bytes);
  /// Bounds the released buffers of each kind that are kept for reuse.
  void limit_spare_buffers(std::size_t bytes);

  virtual std::unique_ptr<Queue> make_queue() = 0;
  /// Compiles kernel source, written in the macros of kernels/dialect.h, for this device.
  virtual std::shared_ptr<Program> compile(const std::string& source) = 0;
  virtual std::shared_ptr<Program> load(std::span<const std::byte> binary) = 0;

 private:
  virtual std::size_t unused_memory() const = 0;
  virtual std::unique_ptr<DeviceBuffer> new_buffer(std::size_t bytes) = 0;
  virtual std::unique_ptr<PinnedBuffer> new_pinned_buffer(std::size_t bytes) = 0;

  const DeviceInfo info_;
  const std::shared_ptr<SpareBuffers<DeviceBuffer>> spare_memory_;
  const std::shared_ptr<SpareBuffers<PinnedBuffer>> spare_pinned_;
};

}  // namespace keyfold::gpu
