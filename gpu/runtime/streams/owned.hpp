// Ownership of what CUDA and HIP make. `Api` gives both the same names, and a `Context` whose
// `Scope` makes the device current on the calling thread.
#pragma once

#include <memory>
#include <utility>

#include "gpu/runtime/driver.hpp"

namespace keyfold::gpu::streams {

/// A share in an open device. Every call through it runs with that device current.
template <typename Api>
class OpenDevice {
 public:
  explicit OpenDevice(int ordinal) : context_(std::make_shared<const Context>(ordinal)) {}

  void call(auto function, auto... args) const {
    const Scope scope(*context_);
    Driver<Api>::call(function, args...);
  }

  auto get(auto function, auto... args) const {
    const Scope scope(*context_);
    return Driver<Api>::get(function, args...);
  }

  void release(auto function, auto object) const noexcept {
    try {
      call(function, object);
    } catch (...) {
      // The device is lost or inherited, and what it held is beyond reach.
    }
  }

 private:
  using Context = typename Api::Context;
  using Scope = typename Context::Scope;

  std::shared_ptr<const Context> context_;
};

/// Owns one of the driver's objects, and keeps its device open.
template <typename Api, typename Object, auto kCreate, auto kDestroy>
class Owned {
 public:
  explicit Owned(OpenDevice<Api> device, auto... args)
      : device_(std::move(device)), object_(device_.get(kCreate, args...)) {}
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() { device_.release(kDestroy, object_); }

  const OpenDevice<Api>& device() const { return device_; }
  Object get() const { return object_; }

 private:
  OpenDevice<Api> device_;
  Object object_;
};

}  // namespace keyfold::gpu::streams
