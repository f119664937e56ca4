#pragma once

#include <string>
#include <utility>

#include "gpu/runtime/dialect.hpp"
#include "gpu/runtime/registry.hpp"
#include "gpu/runtime/runtime.hpp"
#include "gpu/runtime/streams/objects.hpp"
#include "gpu/runtime/streams/queue.hpp"

namespace keyfold::gpu::streams {

/// A CUDA or HIP device, whose programs are compiled for `target`.
template <typename Api>
class StreamDevice final : public Device {
 public:
  StreamDevice(int ordinal, DeviceInfo info, const Compiler& compiler, std::string target)
      : Device(std::move(info)),
        device_(ordinal),
        compiler_(compiler),
        target_(std::move(target)) {}

  const OpenDevice<Api>& opened() const { return device_; }

  std::unique_ptr<Queue> make_queue() override { return std::make_unique<Stream<Api>>(device_); }

  std::shared_ptr<Program> compile(const std::string& source) override {
    return load(compiler_.compile(target_, with_dialect(source)));
  }

  std::shared_ptr<Program> load(std::span<const std::byte> binary) override {
    return std::make_shared<Module<Api>>(device_, std::vector(binary.begin(), binary.end()));
  }

 private:
  std::size_t unused_memory() const override {
    std::size_t unused = 0;
    std::size_t total = 0;
    device_.call(&Api::memory_info, &unused, &total);
    return unused;
  }

  std::unique_ptr<DeviceBuffer> new_buffer(std::size_t bytes) override {
    return own<DeviceBuffer, OwnedMemory<Api>>(bytes);
  }

  std::unique_ptr<PinnedBuffer> new_pinned_buffer(std::size_t bytes) override {
    return own<PinnedBuffer, OwnedPinnedMemory<Api>>(bytes, 0U);
  }

  template <typename Buffer, typename Memory>
  std::unique_ptr<Buffer> own(auto... arguments) {
    try {
      return std::make_unique<OwningBuffer<Buffer, Memory>>(
          std::make_unique<Memory>(device_, arguments...));
    } catch (const MemoryRefused&) {
      Api::forget_refusal();
      throw;
    }
  }

  OpenDevice<Api> device_;
  const Compiler& compiler_;
  std::string target_;
};

/// As `Runtime::device_of`. The driver has been started.
template <typename Api>
int device_of_pointer(const void* pointer) {
  int ordinal = 0;
  try {
    Driver<Api>::call(&Api::pointer_attribute, &ordinal, Api::kDeviceOfPointer,
                      std::bit_cast<typename Api::Pointer>(pointer));
  } catch (const Error& error) {
    Api::forget_refusal();
    core::fail(ErrorCode::invalid_argument,
               "a buffer at {} is said to be on a device, but {} does not know it: {}", pointer,
               Api::kName, error.what());
  }
  return ordinal;
}

/// As `Runtime::borrow`.
template <typename Api, ArrowDeviceType kType>
CallerBuffer borrow_pointer(const void* buffer, std::int64_t device_id) {
  std::shared_ptr<Device> device = open_device(kType, device_id);
  if (const int ordinal = device_of_pointer<Api>(buffer); ordinal != device_id) {
    core::fail(ErrorCode::invalid_argument,
               "a batch is said to be on device '{}', but one of its buffers is on device {}",
               device->info().id, ordinal);
  }
  const std::size_t bytes = Api::bytes_from(static_cast<const StreamDevice<Api>&>(*device).opened(),
                                            std::bit_cast<typename Api::Pointer>(buffer));
  return {std::move(device), std::make_unique<DeviceBuffer>(const_cast<void*>(buffer)), bytes};
}

/// As `Runtime::wait_for_stream`.
template <typename Api>
void wait_for_callers_stream(std::uintptr_t stream, const Device& device) {
  static_cast<const StreamDevice<Api>&>(device).opened().call(
      &Api::wait_for_stream, std::bit_cast<typename Api::Stream>(stream));
}

/// Arrow's `sync_event` points to the vendor's event.
template <typename Api>
void wait_for_arrow_event(void* sync_event, int ordinal) {
  OpenDevice<Api>(ordinal).call(&Api::wait_for_event,
                                *static_cast<const typename Api::Event*>(sync_event));
}

}  // namespace keyfold::gpu::streams
