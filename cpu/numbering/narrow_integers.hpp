#pragma once

#include <cstddef>
#include <optional>

#include "core/arrow/input_batch.hpp"
#include "core/simd.hpp"

namespace keyfold::cpu {

/// Aligned integers of 1, 2 or 4 bytes, where they lie in a batch.
struct NarrowIntegers {
  /// `range` of the column at `index`, which is a dictionary or `fits_integer`: its indices or
  /// values, if they are such integers and none is null.
  static std::optional<NarrowIntegers> in_place(const core::RowRange& range, std::size_t index);

  const std::byte* data = nullptr;
  std::size_t width = 0;
  bool is_signed = false;
  /// Within their type's range. Indices are not yet checked against it.
  core::simd::Range allowed{};
};

}  // namespace keyfold::cpu
