// A query as the package hands it over: keyfold._query.Query, a tuple that it has checked.
#pragma once

#include <nanobind/nanobind.h>

#include "keyfold/query.hpp"

namespace keyfold::python {

/// Needs the GIL.
Query to_query(nanobind::handle query);

}  // namespace keyfold::python
