#include "core/grouping/group_buffer.hpp"

#include <algorithm>

namespace keyfold::core {

namespace {

std::size_t capacity_for(const Context& context) {
  const Tuning& tuning = context.tuning();
  const std::size_t cached =
      tuning.small_table_bytes / (context.layout().widest_row_words() * sizeof(Word));
  return std::max(tuning.vector_rows, std::min(tuning.output_rows, cached));
}

}  // namespace

GroupBuffer::GroupBuffer(const Context& context, UseGroups use, std::size_t most)
    : use_(std::move(use)),
      budget_(context.budget()),
      layout_(context.keys()),
      hot_words_(context.states().hot_words()),
      cold_words_(context.states().cold_words()),
      capacity_(std::min(most, capacity_for(context))),
      key_words_(context.budget(), capacity_ * layout_.full_words, Fill::zeros),
      cold_(context.budget(), cold_words_),
      keys_{{key_words_.data(), layout_.full_words}} {
  cold_.reset(capacity_);
}

GroupId GroupBuffer::add_keys(const KeyVector& keys, RowList rows) {
  if (rows.size() > capacity_ - keys_.rows) flush();
  copy_items(keys.words, keys.width, rows, key_words_.data() + keys_.rows * layout_.full_words,
             layout_.full_words);
  keys_.width = std::max(keys_.width, keys.width);
  keys_.long_strings |= keys.long_strings;
  return static_cast<GroupId>(std::exchange(keys_.rows, keys_.rows + rows.size()));
}

void GroupBuffer::add(const KeyVector& keys, RowList key_rows, const StateVector& states,
                      RowList state_rows) {
  if (!hot_) hot_ = {budget_, capacity_ * hot_words_};
  const GroupId first = add_keys(keys, key_rows);
  copy_items(states.hot, hot_words_, state_rows, hot_.data() + first * hot_words_, hot_words_);
  if (states.cold.data != nullptr) {
    copy_items(states.cold, cold_words_, state_rows, cold_.of(first), cold_words_);
  }
}

void GroupBuffer::add_in_place(const GroupVector& groups) {
  if (add_keys(groups.keys, all_rows(groups.size())) == 0) in_place_ = groups.states;
}

void GroupBuffer::flush() {
  if (keys_.rows == 0) return;
  use_({keys_, std::exchange(in_place_, {})
                   .value_or(StateVector{{hot_.data(), hot_words_}, cold_.view(0)})});
  // Keys without their null bits count on zeros after them.
  if (keys_.width > layout_.words_without_nulls) {
    std::fill_n(key_words_.data(), keys_.rows * layout_.full_words, 0);
  }
  cold_.reset(capacity_);
  keys_ = {keys_.words};
}

}  // namespace keyfold::core
