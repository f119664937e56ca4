#include "core/pipeline/postponed_groups.hpp"

#include "core/keys/string_cell.hpp"

namespace keyfold::core {

PostponedGroups::PostponedGroups(const Context& context, const GroupVector& groups,
                                 const ListCells& values)
    : arena_(context.budget(), Arena::Use::results), strings_(arena_, context.tuning().page_bytes) {
  context.count(Event::postponed_output);
  const StateLayout& layout = context.states();
  const auto& [keys, states] = groups;
  const std::size_t hot = keys.width;
  const std::size_t cold = hot + layout.hot_words();
  const std::size_t cell = cold + (states.cold.data == nullptr ? 0 : layout.cold_words());
  const std::size_t stride = cell + (values.cells.data == nullptr ? 0 : string_cell::kWords);
  rows_ = arena_.allocate(groups.size() * stride * sizeof(Word));
  Word* const first = reinterpret_cast<Word*>(rows_.get());
  copy_items(keys.words, hot, groups.size(), first, stride);
  copy_items(states.hot, cold - hot, groups.size(), first + hot, stride);
  copy_items(states.cold, cell - cold, groups.size(), first + cold, stride);
  copy_items(values.cells, stride - cell, groups.size(), first + cell, stride);
  for (std::size_t i = 0; i < groups.size(); ++i) {
    Word* row = first + i * stride;
    if (stride > cell) string_cell::keep(row + cell, strings_);
    for (std::size_t s = 0; s < context.keys().strings; ++s) {
      string_cell::keep(row + s * string_cell::kWords, strings_);
    }
    for (const std::size_t at : layout.state_strings()) string_cell::keep(row + hot + at, strings_);
  }
  const Words rows{first, stride};
  left = {{rows, keys.width, keys.rows, keys.long_strings},
          {rows.field(hot), cell > cold ? rows.field(cold) : Words{}}};
  left_values = {values.column, stride > cell ? rows.field(cell) : Words{}};
}

}  // namespace keyfold::core
