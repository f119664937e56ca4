#include "cpu/numbering/array_groups.hpp"

#include <algorithm>

namespace keyfold::cpu {

using namespace core;

namespace {

/// Each array is visited for each slot of them all, which may be this many times the largest.
constexpr double kMostSpread = 3;
constexpr std::size_t kPiecesPerThread = 4;
/// A piece should give an output batch of useful size, even if few of its slots are used.
constexpr std::size_t kLeastPieceSlots = 8192;
constexpr std::size_t kMostPieceBatches = 4;

}  // namespace

ArrayReader::ArrayReader(const Context& context, const KeyNumbering& numbering, UseGroups use,
                         std::size_t most_slots)
    : context_(context),
      numbering_(numbering),
      step_(std::min(context.tuning().vector_rows, most_slots)),
      encoder_(context),
      buffer_(context, std::move(use), most_slots),
      cold_(context.budget(), context.states().cold_words()) {}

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
  const StateTable merged{hot_.data(), stride, &cold_};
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
      context_.layout().widest_row_words() * sizeof(Word) + numbering_->most_string_bytes();
  const std::size_t fair = ceil_div(slots_, kPiecesPerThread * context_.threads());
  return std::min({std::max(fair, kLeastPieceSlots), kMostPieceBatches * tuning.output_rows,
                   tuning.merge_memory_bytes / group_bytes + 1});
}

void ArrayGroups::take(std::size_t piece, const UseGroups& use) {
  const std::size_t step = piece_slots();
  const std::size_t first = piece * step;
  const std::size_t count = std::min(step, slots_ - first);
  ArrayReader(context_, *numbering_, use, count).read(arrays_, shape_, first, first + count);
}

}  // namespace keyfold::cpu
