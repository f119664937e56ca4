#include "core/states/unmasked_inputs.hpp"

#include <algorithm>

#include "core/states/row_steps.hpp"

namespace keyfold::core {
namespace {

/// If more than one row in this many is skipped, following the mask is faster.
constexpr std::size_t kRowsPerSkipped = 3;

}  // namespace

Words UnmaskedInputs::of(const Accumulator& accumulator, std::size_t place) {
  const Words input = values_.inputs[accumulator.input];
  const RowMask* mask = values_.masks[accumulator.condition];
  if (mask == nullptr) return input;
  const std::size_t rows = values_.rows;
  if (!is_one_word(accumulator.primitive) || input.stride != 1 ||
      (rows - mask->count(rows)) * kRowsPerSkipped > rows)
    return {};
  Word* copy = copies_[place].data();
  std::copy_n(input.data, rows, copy);
  const auto neutral = static_cast<Word>(neutral_item(accumulator.primitive, accumulator.flip));
  for_each_not_in(mask, rows, [=](std::size_t i) { copy[i] = neutral; });
  return {copy, 1};
}

}  // namespace keyfold::core
