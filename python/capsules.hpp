// Arrow's PyCapsule interface, in both directions. Everything here needs the GIL.
#pragma once

#include <nanobind/nanobind.h>

#include <memory>

#include "keyfold/arrow.hpp"

namespace keyfold::python {

/// The rows of an object with `__arrow_c_stream__` or `__arrow_c_array__`. Nothing is copied.
Stream import_stream(nanobind::handle data);
/// The schema of an object with `__arrow_c_schema__`. Errors call it `argument`.
Schema import_schema(nanobind::handle source, const char* argument);

nanobind::capsule to_capsule(Schema schema);
nanobind::capsule to_capsule(Stream stream);
/// Each of these capsules shares its source's memory and keeps it alive.
nanobind::capsule to_capsule(const std::shared_ptr<const Schema>& schema);
nanobind::capsule to_capsule(const std::shared_ptr<const Batch>& batch);

}  // namespace keyfold::python
