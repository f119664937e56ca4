#pragma once

#include <nanobind/nanobind.h>

namespace keyfold::python {

/// Adds `ExportedTable`, which picks columns from an object that exports all of its own.
void bind_exported_table(nanobind::module_& module);

}  // namespace keyfold::python
