// Arrow's PyCapsule interface, in both directions. Everything here needs the GIL.
#pragma once

#include <nanobind/nanobind.h>

#include <memory>

#include "keyfold/arrow.hpp"

namespace keyfold::python {

/// The rows of an object with `__arrow_c_stream__` or `__arrow_c_array__`. Nothing is copied.
Stream import_stream(nanobind::handle data);

nanobind::capsule to_capsule(Schema schema);
nanobind::capsule to_capsule(Stream stream);
/// Each capsule shares the batch's buffers and keeps them alive.
nanobind::capsule to_capsule(const std::shared_ptr<const Batch>& batch);

}  // namespace keyfold::python
