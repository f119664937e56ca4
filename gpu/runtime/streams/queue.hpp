#pragma once

#include <array>
#include <cstring>
#include <limits>
#include <set>
#include <vector>

#include "gpu/runtime/streams/objects.hpp"

namespace keyfold::gpu::streams {

/// A kernel's arguments, laid out as a struct of them without its last padding. Both vendors take
/// this form, and it is the only one that HIP 5 documents as working.
template <typename Api>
class PackedArguments {
 public:
  explicit PackedArguments(std::span<const KernelArgument> arguments) {
    for (const KernelArgument& argument : arguments) {
      std::visit([this](auto value) { this->append(value); }, argument);
    }
    size_ = bytes_.size();
    extra_ = Api::launch_extra(bytes_.data(), &size_);
  }
  PackedArguments(const PackedArguments&) = delete;
  PackedArguments& operator=(const PackedArguments&) = delete;

  void** extra() { return size_ != 0 ? extra_.data() : nullptr; }

 private:
  void append(const DeviceBuffer* buffer) {
    append(buffer != nullptr ? std::bit_cast<std::uint64_t>(buffer->handle()) : 0);
  }

  void append(std::unsigned_integral auto value) {
    const std::size_t offset = (bytes_.size() + sizeof value - 1) / sizeof value * sizeof value;
    bytes_.resize(offset + sizeof value);
    std::memcpy(&bytes_[offset], &value, sizeof value);
  }

  std::vector<std::byte> bytes_;
  std::size_t size_ = 0;
  std::array<void*, 5> extra_{};
};

template <typename Api>
class Stream final : public Queue {
 public:
  /// The stream neither waits for the caller's default stream nor holds it up.
  explicit Stream(const OpenDevice<Api>& device) : stream_(device, Api::kIndependentStream) {}
  ~Stream() override { device().release(&Api::wait_for_stream, stream_.get()); }

  void upload(const std::byte* from, DeviceBuffer& to, std::size_t offset,
              std::size_t bytes) override {
    // HIP's prototype lacks the const.
    if (bytes != 0) enqueue(&Api::upload, address(to, offset), const_cast<std::byte*>(from), bytes);
  }

  void download(const DeviceBuffer& from, std::size_t offset, std::size_t bytes,
                std::byte* to) override {
    if (bytes != 0) enqueue(&Api::download, to, address(from, offset), bytes);
  }

  void copy(const DeviceBuffer& from, std::size_t from_offset, DeviceBuffer& to,
            std::size_t to_offset, std::size_t bytes) override {
    if (bytes != 0) enqueue(&Api::copy, address(to, to_offset), address(from, from_offset), bytes);
  }

  void zero(DeviceBuffer& buffer, std::size_t offset, std::size_t bytes) override {
    if (bytes != 0) enqueue(&Api::fill32, address(buffer, offset), 0, bytes / 4);
  }

  void launch(Kernel& kernel, std::size_t groups, std::size_t group_size,
              std::span<const KernelArgument> arguments) override {
    if (groups == 0) return;
    // HIP's limit. It also keeps either number from being cut short on its way to the driver.
    if (group_size > std::numeric_limits<std::uint32_t>::max() / groups) {
      core::fail(ErrorCode::device, "{} groups of {} are more work items than {} can launch",
                 groups, group_size, Api::kName);
    }
    const auto& function = static_cast<const Function<Api>&>(kernel);
    running_.insert(function.program());
    PackedArguments<Api> packed(arguments);
    device().call(&Api::launch, function.get(), groups, 1, 1, group_size, 1, 1, 0, stream_.get(),
                  nullptr, packed.extra());
  }

  std::unique_ptr<Marker> mark() override {
    return std::make_unique<Event<Api>>(device(), stream_.get(), Api::kSleepingEvent);
  }

  std::unique_ptr<Marker> mark_urgently() override {
    return std::make_unique<Event<Api>>(device(), stream_.get(), 0U);
  }

  void wait_for(const Marker& marker) override {
    device().call(&Api::stream_after_event, stream_.get(), Event<Api>::handle(marker), 0);
  }

  // Arrow's `sync_event` points to the vendor's event.
  void wait_for_caller(void* sync_event) override {
    device().call(&Api::stream_after_event, stream_.get(),
                  *static_cast<const typename Api::Event*>(sync_event), 0);
  }

  void finish() override {
    device().call(&Api::wait_for_stream, stream_.get());
    running_.clear();
  }

 private:
  static auto address(const DeviceBuffer& buffer, std::size_t offset) {
    return std::bit_cast<typename Api::Pointer>(std::bit_cast<std::uint64_t>(buffer.handle()) +
                                                offset);
  }

  const OpenDevice<Api>& device() const { return stream_.device(); }
  void enqueue(auto function, auto... args) { device().call(function, args..., stream_.get()); }

  /// Neither vendor promises that unloading a module waits for its kernels.
  std::set<std::shared_ptr<const Program>> running_;
  Owned<Api, typename Api::Stream, &Api::create_stream, &Api::destroy_stream> stream_;
};

}  // namespace keyfold::gpu::streams
