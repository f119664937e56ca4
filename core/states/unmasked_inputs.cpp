#include "core/states/unmasked_inputs.hpp"

#include <algorithm>

namespace keyfold::core {
namespace {

/// If more than one row in this many is skipped, following the mask is faster.
constexpr std::size_t kRowsPerSkipped = 3;

}  // namespace

Words UnmaskedInputs::of(const BoundAccumulator& accumulator, std::size_t place) {
  const Words input = values_.inputs[accumulator.inputs[0]];
  const RowMask* mask = values_.masks[accumulator.condition];
  if (mask == nullptr) return input;
  const std::optional<Word> neutral = accumulator.traits().neutral;
  const std::size_t rows = values_.rows;
  const std::size_t words = accumulator.traits().state.words;
  if (!neutral || input.stride != words || (rows - mask->count(rows)) * kRowsPerSkipped > rows)
    return {};
  Word* copy = copies_[place].data();
  std::copy_n(input.data, rows * words, copy);
  if (words == 1) {
    for_each_not_in(mask, rows, [copy, value = *neutral](std::size_t i) { copy[i] = value; });
  } else {
    for_each_not_in(mask, rows, [copy, value = widen_flip(*neutral)](std::size_t i) {
      store(copy + 2 * i, value);
    });
  }
  return {copy, words};
}

}  // namespace keyfold::core
