#pragma once

#include <nanobind/nanobind.h>

#include "keyfold/arrow.hpp"
#include "keyfold/options.hpp"

namespace keyfold::python {

/// Python's `Options`: the library's, and the objects behind them. They serve one call.
struct CallOptions : Options {
  nanobind::object schema_source = nanobind::none();
  nanobind::object progress = nanobind::none();
  Schema schema;

  /// Reads the objects, which needs the GIL.
  void resolve();
};

/// Adds `Options`, `CancelToken`, `MemoryPool` and the functions of the page cache.
void bind_options(nanobind::module_& module);

}  // namespace keyfold::python
