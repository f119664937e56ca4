#pragma once

#include <algorithm>
#include <string>
#include <utility>

#include "gpu/runtime/dialect.hpp"
#include "gpu/runtime/runtime.hpp"
#include "gpu/runtime/streams/objects.hpp"
#include "gpu/runtime/streams/queue.hpp"

namespace keyfold::gpu::streams {

/// The most that a device keeps of released buffers. It holds the tables of a query with a few
/// million groups, and takes little from a library beside keyfold.
inline std::size_t spare_device_bytes(const DeviceInfo& info) {
  return std::min(std::size_t{512} << 20, info.global_memory / 16);
}
/// A block for each of 16 threads.
inline constexpr std::size_t kSparePinnedBytes = std::size_t{256} << 20;

/// A CUDA or HIP device, whose programs are compiled for `target`.
template <typename Api>
class StreamDevice final : public Device {
 public:
  StreamDevice(int ordinal, DeviceInfo info, const Compiler& compiler, std::string target)
      : device_(ordinal),
        info_(std::move(info)),
        compiler_(compiler),
        target_(std::move(target)),
        memory_(std::make_shared<SpareDeviceBuffers<Api>>(device_, spare_device_bytes(info_))),
        pinned_(std::make_shared<SparePinnedBuffers<Api>>(device_, kSparePinnedBytes)) {}

  const DeviceInfo& info() const override { return info_; }

  std::size_t free_memory() const override {
    std::size_t unused = 0;
    std::size_t total = 0;
    device_.call(&Api::memory_info, &unused, &total);
    return unused + memory_->bytes();
  }

  std::unique_ptr<DeviceBuffer> allocate(std::size_t bytes) override {
    return std::make_unique<Allocation<Api>>(*memory_, bytes);
  }

  std::unique_ptr<PinnedBuffer> allocate_pinned(std::size_t bytes) override {
    return std::make_unique<PinnedAllocation<Api>>(*pinned_, bytes);
  }

  void limit_spare_buffers(std::size_t bytes) override {
    memory_->set_limit(bytes);
    pinned_->set_limit(bytes);
  }

  std::unique_ptr<Queue> make_queue() override { return std::make_unique<Stream<Api>>(device_); }

  std::shared_ptr<Program> compile(const std::string& source) override {
    return load(compiler_.compile(target_, with_dialect(source)));
  }

  std::shared_ptr<Program> load(std::span<const std::byte> binary) override {
    return std::make_shared<Module<Api>>(device_, std::vector(binary.begin(), binary.end()));
  }

 private:
  OpenDevice<Api> device_;
  DeviceInfo info_;
  const Compiler& compiler_;
  std::string target_;
  std::shared_ptr<SpareDeviceBuffers<Api>> memory_;
  std::shared_ptr<SparePinnedBuffers<Api>> pinned_;
};

/// Arrow's `sync_event` points to the vendor's event.
template <typename Api>
void wait_for_arrow_event(void* sync_event, int ordinal) {
  OpenDevice<Api>(ordinal).call(&Api::wait_for_event,
                                *static_cast<const typename Api::Event*>(sync_event));
}

}  // namespace keyfold::gpu::streams
