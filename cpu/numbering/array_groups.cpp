#include "cpu/numbering/array_groups.hpp"

#include <algorithm>

#include "core/states/accumulate.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// Each array is visited for each slot of them all, which may be this many times the largest.
constexpr double kMostSpread = 3;
constexpr std::size_t kPiecesPerThread = 4;
/// A piece should give an output batch of useful size, even if few of its slots are used.
constexpr std::size_t kLeastPieceSlots = 8192;
constexpr std::size_t kMostPieceBatches = 4;
constexpr GroupId kNoSlot = ~GroupId{0};

}  // namespace

ArrayReader::ArrayReader(const Context& context, const KeyNumbering& numbering, UseGroups use,
                         std::size_t most_slots)
    : context_(context),
      numbering_(numbering),
      step_(std::min(context.tuning().vector_rows, most_slots)),
      encoder_(context),
      buffer_(context, std::move(use), most_slots),
      cold_(context.budget(), context.states().cold_words()),
      arena_(context.budget()),
      growth_(arena_, context.tuning().page_bytes) {}

void ArrayReader::read(SlotArrays arrays, const ArrayShape& shape, std::size_t first,
                       std::size_t end) {
  for (; first < end; first += step_) {
    context_.check_running();
    const std::size_t count = std::min(step_, end - first);
    const StateVector states = merge(arrays, shape, first, count);
    PerRow<RowIndex> storage;
    RowCollector collector(storage.data());
    for_each_in(nullptr, count, [&](std::size_t i) { collector.add_if(*states.hot[i] != 0, i); });
    const RowList used = collector.rows();
    if (!used.empty())
      buffer_.add(keys_of(shape, first, used), all_rows(used.size()), states, used);
    if (growth_.bytes() <= context_.tuning().small_table_bytes) continue;
    buffer_.flush();
    growth_.take_pages();
  }
  buffer_.flush();
}

StateVector ArrayReader::merge(SlotArrays arrays, const ArrayShape& shape, std::size_t first,
                               std::size_t count) {
  if (arrays.size() == 1 && arrays[0]->copies() == 1) return arrays[0]->view(first);
  context_.count(Event::array_merge);
  const std::size_t stride = SlotArray::stride(context_.states());
  if (!hot_) hot_ = {context_.budget(), step_ * stride};
  std::fill_n(hot_.data(), count * stride, 0);
  cold_.reset(count);
  const StateTable merged{.hot = hot_.data(), .stride = stride, .cold = &cold_, .growth = &growth_};
  for (const auto& array : arrays) array->add_to(shape, first, count, merged, 0);
  return merged.view(0);
}

KeyVector ArrayReader::keys_of(const ArrayShape& shape, std::size_t first, RowList offsets) {
  const std::size_t rows = offsets.size();
  SlotDecoder decoder(shape, first, offsets);
  encoder_.start(rows);
  for (std::size_t k = 0; k < shape.size(); ++k) {
    const GroupId* positions = decoder.next_key();
    PerRow<Word> values;
    const auto min = static_cast<Word>(shape[k].min);
    for (std::size_t i = 0; i < rows; ++i) values[i] = min + positions[i];
    RowMask valid;
    if (shape[k].has_null) {
      const GroupId null = shape[k].positions() - 1;
      valid.assign(rows, [=](std::size_t i) { return positions[i] != null; });
    }
    numbering_.decode(k, {values.data(), shape[k].has_null ? valid.unless_full(rows) : nullptr},
                      encoder_);
  }
  return encoder_.finish();
}

void ArrayGroups::offer(std::unique_ptr<SlotArray>& array) {
  if (context_.budget().is_tight()) return;
  const std::lock_guard lock(mutex_);
  if (arrays_.size() == context_.threads()) return;
  ArrayShape shape = arrays_.empty() ? array->shape() : join(shape_, array->shape());
  const std::size_t largest = std::max(largest_, array->slots());
  if (slots_of(shape) > kMostSpread * static_cast<double>(largest)) return;
  arrays_.push_back(std::move(array));
  shape_ = std::move(shape);
  slots_ = static_cast<std::size_t>(slots_of(shape_));
  largest_ = largest;
}

std::size_t ArrayGroups::piece_slots() const {
  const Tuning& tuning = context_.tuning();
  const std::size_t group_bytes =
      context_.layout().most_group_bytes() + numbering_->most_string_bytes();
  const std::size_t fair = ceil_div(slots_, kPiecesPerThread * context_.threads());
  return std::min({std::max(fair, kLeastPieceSlots), kMostPieceBatches * tuning.output_rows,
                   tuning.merge_memory_bytes / group_bytes + 1});
}

void ArrayGroups::locate(const SlotArray& array, const KeyVector& keys, GroupId* slots) const {
  std::fill_n(slots, keys.rows, 0);
  GroupId step = 1;
  for (std::size_t k = 0; k < array.shape().size(); step *= array.shape()[k++].positions()) {
    const KeySpan& span = array.shape()[k];
    const auto min = static_cast<Word>(span.min);
    const auto count = static_cast<Word>(span.values());
    PerRow<Word> storage;
    RowMask valid;
    const Numbers numbers = numbering_->encode(k, keys, min, storage.data(), valid);
    const bool is_string = context_.keys().fields[k].is_string;
    for (std::size_t i = 0; i < keys.rows; ++i) {
      const Word position = numbers.values[i] - min;
      const bool fits = position < count && slots[i] != kNoSlot &&
                        !(is_string && numbers.values[i] == StringDictionary::kAbsent);
      slots[i] = fits ? slots[i] + static_cast<GroupId>(position) * step : kNoSlot;
    }
    for_each_not_in(numbers.valid, keys.rows, [&](std::size_t i) {
      const bool fits = span.has_null && slots[i] != kNoSlot;
      slots[i] = fits ? slots[i] + static_cast<GroupId>(count) * step : kNoSlot;
    });
  }
}

// A group goes to a slot that is in use, so that no reader takes it for an empty one.
void ArrayGroups::absorb(const GroupVector& all, const UseGroups& use) {
  const StateLayout& layout = context_.states();
  const std::size_t words = layout.hot_words() + layout.cold_words();
  const Array<Word> taken(context_.budget(),
                          std::min(all.size(), context_.tuning().vector_rows) * words);
  GroupBuffer others(context_, use, all.size());
  for_each_vector(context_, all, [&](const GroupVector& groups) {
    PerRow<RowIndex> left_storage;
    RowList left = all_rows(groups.size());
    for (std::size_t a = 0; a < arrays_.size() && !left.empty(); ++a) {
      SlotArray& array = *arrays_[a];
      PerRow<GroupId> slots;
      locate(array, groups.keys, slots.data());
      for (std::size_t copy = 0; copy < array.copies(); ++copy) {
        const StateTable states = array.states();
        PerRow<RowIndex> storage;
        PerRow<GroupId> ids;
        RowCollector found(storage.data());
        RowCollector missing(left_storage.data());
        for (const RowIndex i : left) {
          const GroupId id = ids[found.rows().size()] = slots[i] + copy * array.slots();
          const bool is_used = slots[i] != kNoSlot && states.hot[id * states.stride] != 0;
          found.add_if(is_used, i);
          missing.add_if(!is_used, i);
        }
        left = missing.rows();
        if (found.rows().empty() || words == 0) continue;
        const Words hot{taken.data(), words};
        const bool has_cold = groups.states.cold.data != nullptr;
        copy_items(groups.states.hot, layout.hot_words(), found.rows(), taken.data(), words);
        if (has_cold) {
          copy_items(groups.states.cold, layout.cold_words(), found.rows(),
                     taken.data() + layout.hot_words(), words);
        }
        add_states(layout, {hot, has_cold ? hot.field(layout.hot_words()) : Words{}},
                   found.rows().size(), ids.data(), states);
      }
    }
    if (left.size() < groups.size())
      context_.count(Event::array_absorption, groups.size() - left.size());
    if (!left.empty()) others.add(groups.keys, left, groups.states, left);
  });
  others.flush();
}

void ArrayGroups::take(std::size_t piece, const UseGroups& use) {
  const std::size_t step = piece_slots();
  const std::size_t first = piece * step;
  const std::size_t count = std::min(step, slots_ - first);
  ArrayReader(context_, *numbering_, use, count).read(arrays_, shape_, first, first + count);
}

}  // namespace keyfold::cpu
