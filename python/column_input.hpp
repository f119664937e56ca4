#pragma once

#include <nanobind/nanobind.h>

namespace keyfold::python {

/// Adds `Columns`, which makes one Arrow batch of the arrays of CuPy, PyTorch, JAX and the like.
/// Nothing is copied. _columns.py speaks their protocols.
void bind_column_input(nanobind::module_& module);

}  // namespace keyfold::python
