#include "core/states/unmasked_inputs.hpp"

#include <algorithm>
#include <optional>

namespace keyfold::core {
namespace {

/// If more than one row in this many is skipped, following the mask is faster.
constexpr std::size_t kRowsPerSkipped = 3;

std::optional<Word> neutral_value(const Accumulator& accumulator) {
  switch (accumulator.primitive) {
    case Primitive::signed_sum:
    case Primitive::unsigned_sum:
    case Primitive::real_sum:
      return 0;
    case Primitive::extreme:
      return accumulator.flip;
    default:
      return {};
  }
}

}  // namespace

Words UnmaskedInputs::of(const Accumulator& accumulator, std::size_t place) {
  const Words input = values_.inputs[accumulator.input];
  const RowMask* mask = values_.masks[accumulator.condition];
  if (mask == nullptr) return input;
  const std::size_t rows = values_.rows;
  const std::optional<Word> neutral = neutral_value(accumulator);
  if (!neutral || input.stride != 1 || (rows - mask->count(rows)) * kRowsPerSkipped > rows)
    return {};
  Word* copy = copies_[place].data();
  std::copy_n(input.data, rows, copy);
  for_each_not_in(mask, rows, [copy, value = *neutral](std::size_t i) { copy[i] = value; });
  return {copy, 1};
}

}  // namespace keyfold::core
