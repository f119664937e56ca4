#pragma once

#include <nanobind/nanobind.h>

#include <cstdint>
#include <memory>
#include <vector>

namespace keyfold::python {

/// Python's `Ids`: each row's group, for Arrow libraries and for NumPy.
struct RowIds {
  static void bind(nanobind::module_& module);

  std::shared_ptr<const std::vector<std::int64_t>> ids;
};

}  // namespace keyfold::python
