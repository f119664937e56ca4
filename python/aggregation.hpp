#pragma once

#include <nanobind/nanobind.h>

namespace keyfold::python {

/// Adds the push API: `Aggregation`, which the package wraps, and `Sink`.
void bind_aggregation(nanobind::module_& module);

}  // namespace keyfold::python
