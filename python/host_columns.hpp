#pragma once

#include <nanobind/nanobind.h>

namespace keyfold::python {

/// Adds `HostColumns`, which joins separate columns in the host's memory into one Arrow stream. It
/// copies no values and needs no Arrow library.
void bind_host_columns(nanobind::module_& module);

}  // namespace keyfold::python
