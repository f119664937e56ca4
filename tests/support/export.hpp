#pragma once

#include <memory>

#include "keyfold/arrow.hpp"
#include "tests/support/array_data.hpp"
#include "tests/support/frame.hpp"

namespace keyfold::test {

/// Held by an export until it is released, so that its use count is the number still out.
using Receipt = std::shared_ptr<const void>;

/// A struct type with one child for each field.
Schema export_schema(const Fields& fields, Receipt receipt = {});
Batch export_batch(const ArrayData& batch, Receipt receipt = {});

}  // namespace keyfold::test
