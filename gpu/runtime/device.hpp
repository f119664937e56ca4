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
  std::size_t local_memory = 0;  ///< Bytes that a work group may declare statically.
  std::size_t global_memory = 0;
  std::size_t max_allocation = 0;
  bool is_cpu = false;
  bool has_doubles = false;
  bool has_atomics64 = false;
};

/// Memory on the device.
class DeviceBuffer {
 public:
  virtual ~DeviceBuffer() = default;
};

/// Pinned host memory, which the device can copy while kernels run.
class PinnedBuffer {
 public:
  virtual ~PinnedBuffer() = default;
  virtual std::byte* data() const = 0;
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

  /// The host memory is part of a `PinnedBuffer`. Sizes of 0 are allowed.
  virtual void upload(const std::byte* from, DeviceBuffer& to, std::size_t offset,
                      std::size_t bytes) = 0;
  virtual void download(const DeviceBuffer& from, std::size_t offset, std::size_t bytes,
                        std::byte* to) = 0;
  virtual void copy(const DeviceBuffer& from, DeviceBuffer& to, std::size_t bytes) = 0;
  /// `offset` and `bytes` are multiples of 4.
  virtual void zero(DeviceBuffer& buffer, std::size_t offset, std::size_t bytes) = 0;
  virtual void launch(Kernel& kernel, std::size_t groups, std::size_t group_size,
                      std::span<const KernelArgument> arguments) = 0;

  /// Marks the work so far, and makes sure that it has been sent to the device.
  virtual std::unique_ptr<Marker> mark() = 0;
  /// Later work waits, on the device, for a marker of another queue. The marker may then go.
  virtual void wait_for(const Marker& marker) = 0;
  virtual void finish() = 0;
};

/// An open device. All that it makes may be used and destroyed on any thread, and keeps alive what
/// it needs of the device. The caller's own current context or device is left as it was.
/// Thread-safe.
class Device : public std::enable_shared_from_this<Device> {
 public:
  virtual ~Device() = default;

  virtual const DeviceInfo& info() const = 0;
  /// The bytes that no other library or process holds now. OpenCL cannot tell, and gives them all.
  virtual std::size_t free_memory() const { return info().global_memory; }
  /// Throws `MemoryRefused` here, and not at the buffer's first use, if there is no room.
  virtual std::unique_ptr<DeviceBuffer> allocate(std::size_t bytes) = 0;
  virtual std::unique_ptr<PinnedBuffer> allocate_pinned(std::size_t bytes) = 0;
  /// Bounds the released buffers of each kind that CUDA and HIP keep for reuse. With 0, a stand-in
  /// driver sees each release. For tests.
  virtual void limit_spare_buffers(std::size_t /*bytes*/) {}
  virtual std::unique_ptr<Queue> make_queue() = 0;

  /// Compiles kernel source, written in the macros of kernels/dialect.h, for this device.
  virtual std::shared_ptr<Program> compile(const std::string& source) = 0;
  virtual std::shared_ptr<Program> load(std::span<const std::byte> binary) = 0;
};

}  // namespace keyfold::gpu
