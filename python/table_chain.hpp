#pragma once

#include <nanobind/nanobind.h>

namespace keyfold::python {

/// Adds `chain_tables`, which makes one Arrow stream of the tables that a Python iterator yields.
void bind_table_chain(nanobind::module_& module);

}  // namespace keyfold::python
