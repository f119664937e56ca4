#include "cpu/numbering/slot_array.hpp"

#include <algorithm>
#include <numeric>

#include "core/states/accumulate.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

constexpr std::size_t kMaxCopiedSlots = 32;

/// True if the slots of `inner` are consecutive in `outer`, which holds it.
bool is_slice_of(const ArrayShape& inner, const ArrayShape& outer) {
  if (inner.empty()) return true;
  return std::equal(inner.begin(), inner.end() - 1, outer.begin()) &&
         (!inner.back().has_null || inner.back().max == outer.back().max);
}

}  // namespace

SlotArray::SlotArray(const Context& context, ArrayShape shape)
    : context_(context),
      layout_(context.states()),
      stride_(stride(layout_)),
      cold_(context.budget(), layout_.cold_words()),
      arena_(context.budget()),
      heap_(arena_, context.tuning().page_bytes) {
  reset(std::move(shape));
}

void SlotArray::reset(ArrayShape shape) {
  shape_ = std::move(shape);
  slots_ = static_cast<std::size_t>(slots_of(shape_));
  const std::size_t slot_bytes = (stride_ + layout_.cold_words()) * sizeof(Word);
  const std::size_t copied_bytes = kCopies * slots_ * slot_bytes;
  const bool is_copied = slots_ <= kMaxCopiedSlots && layout_.hot_words() > 0 &&
                         copied_bytes <= context_.tuning().array_bytes;
  copies_ = is_copied ? kCopies : 1;
  if (const std::size_t words = copies_ * slots_ * stride_; words <= hot_.capacity()) {
    std::fill_n(hot_.data(), words, 0);
  } else {
    hot_ = {};
    hot_ = {context_.budget(), words, Fill::zeros};
  }
  if (std::ranges::any_of(layout_.inputs(), &Input::is_optional)) {
    has_values_ = {context_.budget(), ceil_div(copies_ * slots_, kWordBits), Fill::zeros};
  }
  cold_.reset(copies_ * slots_);
  heap_.take_pages();
}

std::size_t SlotArray::count_used() const {
  std::size_t used = 0;
  for (std::size_t slot = 0; slot < slots_; ++slot) used += hot_[slot * stride_] != 0 ? 1 : 0;
  return used;
}

void SlotArray::add_to(const ArrayShape& shape, std::size_t first, std::size_t count,
                       const StateTable& into, std::size_t first_id) const {
  if (!is_slice_of(shape_, shape)) return gather_to(shape, first, count, into, first_id);
  const std::size_t start = shape.empty()
                                ? 0
                                : static_cast<std::size_t>(shape_.back().min - shape.back().min) *
                                      (slots_ / shape_.back().positions());
  const std::size_t from = std::max(first, start);
  const std::size_t to = std::min(first + count, start + slots_);
  if (from >= to) return;
  PerRow<GroupId> ids;
  std::iota(ids.begin(), ids.begin() + (to - from), static_cast<GroupId>(first_id + from - first));
  for (std::size_t copy = 0; copy < copies_; ++copy) {
    merge(view(copy * slots_ + from - start), to - from, ids.data(), into);
  }
}

void SlotArray::gather_to(const ArrayShape& shape, std::size_t first, std::size_t count,
                          const StateTable& into, std::size_t first_id) const {
  // A position that this array lacks sets the top bit, which no sum of the others reaches.
  constexpr GroupId kLacking = GroupId{1} << 31;
  PerRow<GroupId> slots{};
  SlotDecoder decoder(shape, first, all_rows(count));
  GroupId step = 1;
  for (std::size_t k = 0; k < shape.size(); step *= shape_[k++].positions()) {
    const GroupId* positions = decoder.next_key();
    const auto shift = static_cast<GroupId>(shape_[k].min - shape[k].min);
    const auto values = static_cast<GroupId>(shape_[k].values());
    const GroupId null = shape_[k].has_null ? static_cast<GroupId>(shape[k].values()) : kLacking;
    for (std::size_t i = 0; i < count; ++i) {
      const bool is_null = positions[i] == null;
      const GroupId position = is_null ? values : positions[i] - shift;
      slots[i] = is_null || position < values ? slots[i] + position * step : slots[i] | kLacking;
    }
  }

  const std::size_t cold_words = view(0).cold.data == nullptr ? 0 : layout_.cold_words();
  const std::size_t words = stride_ + cold_words;
  const Array<Word> gathered(context_.budget(), count * words);
  const Words hot{gathered.data(), words};
  for (std::size_t copy = 0; copy < copies_; ++copy) {
    const StateVector own = view(copy * slots_);
    PerRow<GroupId> ids;
    std::size_t used = 0;
    for (std::size_t i = 0; i < count; ++i) {
      if (slots[i] >= kLacking) continue;
      copy_words(own.hot[slots[i]], stride_, &gathered[used * words]);
      if (cold_words > 0)
        copy_words(own.cold[slots[i]], cold_words, &gathered[used * words + stride_]);
      ids[used] = static_cast<GroupId>(first_id + i);
      used += *own.hot[slots[i]] != 0 ? 1 : 0;
    }
    merge({hot, cold_words > 0 ? hot.field(stride_) : Words{}}, used, ids.data(), into);
  }
}

void SlotArray::merge(const StateVector& states, std::size_t rows, const GroupId* ids,
                      const StateTable& into) const {
  if (layout_.hot_words() > 0) return add_states(layout_, states, rows, ids, into);
  for (std::size_t i = 0; i < rows; ++i) into.hot[ids[i]] |= *states.hot[i];
}

}  // namespace keyfold::cpu
