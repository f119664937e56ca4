#include "gpu/state_decoder.hpp"

#include <algorithm>

#include "core/keys/string_cell.hpp"
#include "core/states/binned_sum.hpp"

namespace keyfold::gpu {

using namespace core;

namespace {

bool any_set(Words items, std::size_t words, std::size_t rows) {
  Word bits = 0;
  for (std::size_t i = 0; i < rows; ++i) {
    for (std::size_t w = 0; w < words; ++w) bits |= items[i][w];
  }
  return bits != 0;
}

KeyVector decode_keys(const KeyLayout& layout, Word* keys, std::size_t rows,
                      const std::byte* strings) {
  KeyVector vector{{keys, layout.full_words}, layout.full_words, rows, false};
  for (std::size_t i = 0; i < rows; ++i) {
    for (std::size_t s = 0; s < layout.strings; ++s) {
      Word* cell = keys + i * layout.full_words + s * string_cell::kWords;
      if (!string_cell::is_long(cell)) continue;
      const auto* text = reinterpret_cast<const char*>(strings + cell[0]);
      string_cell::write(cell, {text, string_cell::length(cell)});
      string_cell::add_hashes(cell, 0, all_rows(1));
      vector.long_strings = true;
    }
  }
  const std::size_t null_words = layout.full_words - layout.words_without_nulls;
  if (!any_set(vector.words.field(layout.words_without_nulls), null_words, rows)) {
    vector.width = layout.words_without_nulls;
  }
  return vector;
}

void decode_bytes(const StateLayout& layout, const ChosenBytes& chosen, Word* state) {
  const BoundAccumulator& accumulator = chosen.accumulator;
  const Word skipped =
      state[layout.hot_words() + layout.conditions()[accumulator.condition].skipped];
  if (state[StateLayout::kRowCount] == skipped) return;

  // Reversing all bytes puts the most significant first, and the padding last.
  auto* bytes = reinterpret_cast<char*>(state + chosen.offset);
  std::reverse(bytes, bytes + round_up(chosen.width, sizeof(Word)));
  if (accumulator.traits().flip != 0) {
    std::transform(bytes, bytes + chosen.width, bytes,
                   [](char c) { return static_cast<char>(~c); });
  }
  string_cell::write(state + accumulator.offset, {bytes, chosen.width});
}

void decode_bins(const DeviceBins& bins, Word* state) {
  for (unsigned place = 0; place < BinnedSum::kBins; ++place) {
    reinterpret_cast<BinnedSum*>(state + bins.offset)
        ->add_carry(place, load<std::int64_t>(state + bins.carries + place));
  }
}

}  // namespace

GroupVector decode_groups(const Plan& plan, const DevicePlan& device_plan, Word* keys, Word* states,
                          std::size_t rows, const std::byte* strings) {
  const StateLayout& layout = plan.states();
  const std::size_t stride = device_plan.state_words();
  for (const ChosenBytes& chosen : device_plan.chosen_bytes()) {
    for (std::size_t i = 0; i < rows; ++i) decode_bytes(layout, chosen, states + i * stride);
  }
  for (const DeviceBins& bins : device_plan.binned_sums()) {
    for (std::size_t i = 0; i < rows; ++i) decode_bins(bins, states + i * stride);
  }
  const Words hot{states, stride};
  const Words cold = hot.field(layout.hot_words());
  return {decode_keys(plan.keys(), keys, rows, strings),
          {hot, any_set(cold, layout.cold_words(), rows) ? cold : Words{}}};
}

}  // namespace keyfold::gpu
