#include "core/output/postponed_groups.hpp"

#include "core/keys/string_cell.hpp"

namespace keyfold::core {

PostponedGroups::PostponedGroups(const Context& context, const GroupVector& groups)
    : arena_(context.budget()), strings_(arena_, context.tuning().page_bytes) {
  context.tuning().record(Event::postponed_output);
  const StateLayout& layout = context.plan().states();
  const auto& [keys, states] = groups;
  const std::size_t hot = keys.width;
  const std::size_t cold = hot + layout.hot_words();
  const std::size_t stride = cold + (states.cold.data == nullptr ? 0 : layout.cold_words());
  rows_ = {context.budget(), groups.size() * stride};
  for (std::size_t i = 0; i < groups.size(); ++i) {
    Word* row = &rows_[i * stride];
    std::copy_n(keys.words[i], keys.width, row);
    if (cold > hot) std::copy_n(states.hot[i], cold - hot, row + hot);
    if (stride > cold) std::copy_n(states.cold[i], stride - cold, row + cold);
    for (std::size_t s = 0; s < context.plan().keys().strings; ++s) {
      string_cell::keep(row + s * string_cell::kWords, strings_);
    }
    for (const std::size_t at : layout.state_strings()) string_cell::keep(row + hot + at, strings_);
  }
  const Words rows{rows_.data(), stride};
  left = {{rows, keys.width, keys.rows, keys.long_strings},
          {rows.field(hot), stride > cold ? rows.field(cold) : Words{}}};
}

}  // namespace keyfold::core
