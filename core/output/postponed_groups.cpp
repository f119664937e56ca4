#include "core/output/postponed_groups.hpp"

#include "core/keys/string_cell.hpp"

namespace keyfold::core {

PostponedGroups::PostponedGroups(const Context& context, const GroupVector& groups,
                                 const ListCells& items)
    : arena_(context.budget(), Arena::Use::results), strings_(arena_, context.tuning().page_bytes) {
  context.count(Event::postponed_output);
  const StateLayout& layout = context.plan().states();
  const auto& [keys, states] = groups;
  const std::size_t hot = keys.width;
  const std::size_t cold = hot + layout.hot_words();
  const std::size_t cell = cold + (states.cold.data == nullptr ? 0 : layout.cold_words());
  const std::size_t stride = cell + (items.cells.data == nullptr ? 0 : string_cell::kWords);
  rows_ = arena_.allocate(groups.size() * stride * sizeof(Word));
  Word* const first = reinterpret_cast<Word*>(rows_.get());
  for (std::size_t i = 0; i < groups.size(); ++i) {
    Word* row = first + i * stride;
    std::copy_n(keys.words[i], keys.width, row);
    if (cold > hot) std::copy_n(states.hot[i], cold - hot, row + hot);
    if (cell > cold) std::copy_n(states.cold[i], cell - cold, row + cold);
    if (stride > cell) {
      std::copy_n(items.cells[i], string_cell::kWords, row + cell);
      string_cell::keep(row + cell, strings_);
    }
    for (std::size_t s = 0; s < context.plan().keys().strings; ++s) {
      string_cell::keep(row + s * string_cell::kWords, strings_);
    }
    for (const std::size_t at : layout.state_strings()) string_cell::keep(row + hot + at, strings_);
  }
  const Words rows{first, stride};
  left = {{rows, keys.width, keys.rows, keys.long_strings},
          {rows.field(hot), cell > cold ? rows.field(cold) : Words{}}};
  left_items = {items.list, stride > cell ? rows.field(cell) : Words{}};
}

}  // namespace keyfold::core
