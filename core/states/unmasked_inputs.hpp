#pragma once

#include <array>

#include "core/states/state_layout.hpp"
#include "core/states/states.hpp"

namespace keyfold::core {

/// Lets a simple accumulator take every row of a vector, which is faster than following a mask, and
/// can share a loop. The few rows to skip get a value that changes no state.
class UnmaskedInputs {
 public:
  /// The most inputs that are in use at once.
  static constexpr std::size_t kPlaces = 3;

  explicit UnmaskedInputs(const ValueVector& values) : values_(values) {}

  /// The accumulator's input, which lasts until its `place` is asked for again. `data` is null if
  /// the mask must be followed.
  Words of(const BoundAccumulator& accumulator, std::size_t place);

 private:
  const ValueVector& values_;
  std::array<std::array<Word, 2 * kMaxVectorRows>, kPlaces> copies_;
};

}  // namespace keyfold::core
