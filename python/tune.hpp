#pragma once

#include <nanobind/nanobind.h>

namespace keyfold::python {

void bind_tune(nanobind::module_& module);

}  // namespace keyfold::python
