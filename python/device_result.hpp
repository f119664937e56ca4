#pragma once

#include <nanobind/nanobind.h>

#include <memory>

#include "keyfold/result.hpp"

namespace keyfold::python {

/// Python's `DeviceResult`: the one batch of a result that was left on a GPU.
class DeviceResult {
 public:
  /// Throws `invalid_argument` for a result on the host.
  explicit DeviceResult(Result result);

  static void bind(nanobind::module_& module);

 private:
  struct Held {
    Schema schema;
    ArrowDeviceArray batch;
    Batch owner;
  };

  std::vector<std::string> names() const;
  /// An object with `__dlpack__`.
  nanobind::object column(const std::string& name) const;

  Result result_;
  std::shared_ptr<const Held> held_;
};

}  // namespace keyfold::python
