#pragma once

#include <nanobind/nanobind.h>

namespace keyfold::python {

/// Binds the `keyfold` command, for keyfold/__main__.py.
void bind_command(nanobind::module_& module);

}  // namespace keyfold::python
