// Buffers, programs and markers for CUDA and HIP, which are nearly one interface.
//
// With HIP, this has run only against a stand-in driver.
#pragma once

#include <bit>
#include <cstdint>
#include <memory>
#include <utility>

#include "gpu/runtime/device.hpp"
#include "gpu/runtime/streams/owned.hpp"

namespace keyfold::gpu::streams {

/// A `Buffer` that owns its `Memory`.
template <typename Buffer, typename Memory>
class OwningBuffer final : public Buffer {
 public:
  explicit OwningBuffer(std::unique_ptr<Memory> memory)
      : Buffer(std::bit_cast<void*>(memory->get())), memory_(std::move(memory)) {}

 private:
  std::unique_ptr<Memory> memory_;
};

template <typename Api>
using OwnedMemory = Owned<Api, typename Api::Pointer, &Api::allocate, &Api::free>;
template <typename Api>
using OwnedPinnedMemory = Owned<Api, void*, &Api::allocate_pinned, &Api::free_pinned>;

template <typename Api>
class Function final : public Kernel {
 public:
  Function(std::shared_ptr<const Program> program, typename Api::Function handle,
           std::size_t max_group_size)
      : program_(std::move(program)), handle_(handle), max_group_size_(max_group_size) {}

  std::size_t max_group_size() const override { return max_group_size_; }
  const std::shared_ptr<const Program>& program() const { return program_; }
  typename Api::Function get() const { return handle_; }

 private:
  std::shared_ptr<const Program> program_;
  typename Api::Function handle_;
  std::size_t max_group_size_;
};

template <typename Api>
class Module final : public Program, public std::enable_shared_from_this<Module<Api>> {
 public:
  Module(const OpenDevice<Api>& device, std::vector<std::byte> image)
      : image_(std::move(image)), module_(device, image_.data()) {}

  std::unique_ptr<Kernel> kernel(const std::string& name) const override {
    const OpenDevice<Api>& device = module_.device();
    const auto function = device.get(&Api::find_function, module_.get(), name.c_str());
    const int limit = device.get(&Api::function_attribute, Api::kMaxGroupSize, function);
    return std::make_unique<Function<Api>>(this->shared_from_this(), function, limit);
  }

  std::vector<std::byte> binary() const override { return image_; }

 private:
  std::vector<std::byte> image_;  ///< Outlives the module: a driver may read it lazily.
  Owned<Api, typename Api::Module, &Api::load_module, &Api::unload_module> module_;
};

template <typename Api>
class Event final : public Marker {
 public:
  Event(const OpenDevice<Api>& device, typename Api::Stream stream, unsigned flags)
      : event_(device, flags) {
    device.call(&Api::record_event, event_.get(), stream);
  }

  void wait() const override { event_.device().call(&Api::wait_for_event, event_.get()); }

  double milliseconds_since(const Marker& earlier) const override {
    return event_.device().get(&Api::elapsed_time, handle(earlier), event_.get());
  }

  static typename Api::Event handle(const Marker& marker) {
    return static_cast<const Event&>(marker).event_.get();
  }

 private:
  Owned<Api, typename Api::Event, &Api::create_event, &Api::destroy_event> event_;
};

}  // namespace keyfold::gpu::streams
