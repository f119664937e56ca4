#pragma once

#include <string>
#include <utility>

#include "gpu/runtime/compiler.hpp"
#include "gpu/runtime/streams/objects.hpp"
#include "gpu/runtime/streams/queue.hpp"

namespace keyfold::gpu::streams {

/// A CUDA or HIP device, whose programs are compiled for `target`.
template <typename Api>
class StreamDevice final : public Device {
 public:
  StreamDevice(int ordinal, DeviceInfo info, std::string target)
      : device_(ordinal), info_(std::move(info)), target_(std::move(target)) {}

  const DeviceInfo& info() const override { return info_; }

  std::unique_ptr<DeviceBuffer> allocate(std::size_t bytes) override {
    return std::make_unique<Allocation<Api>>(device_, bytes);
  }

  std::unique_ptr<PinnedBuffer> allocate_pinned(std::size_t bytes) override {
    return std::make_unique<PinnedAllocation<Api>>(device_, bytes);
  }

  std::unique_ptr<Queue> make_queue() override { return std::make_unique<Stream<Api>>(device_); }

  std::shared_ptr<Program> compile(const std::string& source) override {
    return load(compile_for(target_, source));
  }

  std::shared_ptr<Program> load(std::span<const std::byte> binary) override {
    return std::make_shared<Module<Api>>(device_, std::vector(binary.begin(), binary.end()));
  }

 private:
  OpenDevice<Api> device_;
  DeviceInfo info_;
  std::string target_;
};

}  // namespace keyfold::gpu::streams
