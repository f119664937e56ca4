#include "cpu/numbering/array_table.hpp"

#include <algorithm>
#include <utility>

#include "core/grouping/key_estimate.hpp"
#include "core/states/accumulate.hpp"
#include "cpu/numbering/direct_pass.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// Each slot is zeroed once and scanned once. All arrays together may have this many for each
/// look-up, beyond the first few, so that no input can make the shortcut cost much.
constexpr std::size_t kSlotsPerRow = 4;
constexpr std::size_t kFreeSlots = 4096;
/// Wider slots count as several when a sparse array moves: a hash table touches only those in use.
constexpr std::size_t kCheapSlotBytes = 32;
/// An array of more than the usual size misses every cache, and must save memory too.
constexpr std::size_t kRowsPerUncachedSlot = 4;
/// If one key follows from another, nearly all slots of their product stay empty. So an array of
/// several keys that is larger than this many small tables, and much larger than its widest key
/// needs, has to wait for signs of a group for every so many of its slots.
constexpr std::size_t kTablesOfUnprovenArray = 4;
constexpr std::size_t kSlotsPerKnownGroup = 32;
/// Keys that differ only by multiples of this power of two, as addresses do, have their slots in
/// few of a cache's sets, and evict each other. They are hashed, unless their array is tiny.
constexpr Word kConflictingStep = 32;
constexpr std::size_t kTinyArrayBytes = 32 * kKiB;
/// Each group of the partitions is looked up in the arrays that stay whole. That pays only for an
/// array that took one row in this many.
constexpr std::size_t kRowsPerTaken = 4;

}  // namespace

bool ArrayTable::suits(const Context& context) {
  const std::vector<KeyField>& fields = context.keys().fields;
  return context.tuning().array_bytes > 0 && fields.size() <= KeyNumbering::kMaxKeys &&
         std::ranges::all_of(fields, KeyNumbering::has_numbers);
}

ArrayTable::ArrayTable(const Context& context, NumberReader& keys, StoreWriter& writer,
                       Lookahead& lookahead)
    : context_(context),
      layout_(context.states()),
      numbers_(keys),
      writer_(writer),
      lookahead_(lookahead),
      keys_(context.keys().fields.size()),
      suits_direct_pass_(context.tuning().use_direct_pass && DirectPass::suits(context)) {}

std::size_t ArrayTable::add_directly(const RowRange& range, ValueReader& values) {
  // Narrow keys are faster in stages, which need not extend them.
  if (!suits_direct_pass_ || array_ == nullptr || !direct_backoff_.should_try() ||
      numbers_.view(0, range)) {
    return 0;
  }
  const ValueVector& vector = values.read(range);
  const Numbers keys =
      vector.masks[0] == nullptr ? numbers_.read(0, range, keys_[0].axis.min) : Numbers();
  const DirectPass pass{layout_.accumulators()[0].traits(), keys_[0].axis, &copy_of_row_,
                        array_->states().hot, array_->is_uncached()};
  const bool is_plain = keys.values != nullptr && keys.valid == nullptr;
  const std::size_t rows =
      is_plain ? pass.add(keys.values, vector.inputs[0].data, range.rows, headroom_) : 0;
  direct_backoff_.report(rows == range.rows);
  if (rows == 0) return 0;
  context_.count(Event::array_vector, rows);
  context_.count(Event::direct_vector, rows);
  rows_seen_ += rows;
  rows_taken_ += rows;
  return rows;
}

bool ArrayTable::admit(const RowRange& vector, const KeyRuns* runs, std::size_t rows_ahead) {
  const RowRange& range = runs != nullptr ? runs->heads : vector;
  rows_seen_ += range.rows;
  if (!backoff_.should_try()) return false;
  for (Key& key : keys_) key.is_read = false;
  if (runs != nullptr) rows_ahead = rows_ahead / vector.rows * range.rows;
  const bool fits =
      locate(range) || (read_keys(range) && reshape(range, rows_ahead) && locate(range));
  if (!backoff_.report(fits) || runs == nullptr) return fits;

  PerRow<GroupId> of_runs;
  std::copy_n(ids_.begin(), range.rows, of_runs.begin());
  runs->spread(of_runs.data(), ids_.data());
  if (runs->are_long()) return true;
  for (std::size_t first = 0; first < vector.rows && array_->copies() > 1; first += kBlockRows) {
    for (std::size_t i = 0; i < kBlockRows; ++i) ids_[first + i] += copy_of_row_[i];
  }
  return true;
}

const RowMask* ArrayTable::rows_lacking_values(std::size_t rows) {
  if (!array_->notes_values()) return nullptr;
  const auto lacks_values = [this](std::size_t i) { return !array_->has_values(ids_[i]); };
  lacking_.fill(false);
  if (std::ranges::any_of(all_rows(rows), lacks_values)) lacking_.assign(rows, lacks_values);
  return lacking_.unless_full(rows);
}

void ArrayTable::note_values(const ValueVector& values) {
  for (const RowMask* mask : values.masks) lacking_.intersect(mask);
  for_each_in(&lacking_, values.rows, [this](std::size_t i) { array_->note_values(ids_[i]); });
}

void ArrayTable::add(const ValueVector& values) {
  const Tuning& tuning = context_.tuning();
  context_.count(Event::array_vector, values.rows);
  rows_taken_ += values.rows;
  StateTable states = array_->states();
  states.is_uncached = array_->is_uncached();
  states.headroom = &headroom_;
  if (layout_.hot_words() == 0) {
    if (states.is_uncached) prefetch_items({states.hot, 1}, 1, ids_.data(), values.rows);
    for_each_in_steps(&lookahead_, values.rows,
                      [hot = states.hot, ids = ids_.data()](std::size_t i) { hot[ids[i]] = 1; });
  }
  add_rows(context_, values, ids_.data(), states, &lookahead_);
  if (array_->notes_values()) note_values(values);

  // Strings that lost their place are still there.
  const std::size_t most_bytes = std::max(Tuning::kUsualArrayBytes, array_->bytes());
  if (array_->string_bytes() <= std::min(tuning.array_bytes, most_bytes)) return;
  write_out();
  array_.reset();
}

const Numbers& ArrayTable::numbers_of(std::size_t key, const RowRange& range) {
  auto& [axis, numbers, is_read] = keys_[key];
  if (!std::exchange(is_read, true)) numbers = numbers_.read(key, range, axis.min);
  return numbers;
}

bool ArrayTable::read_keys(const RowRange& range) {
  for (std::size_t k = 0; k < keys_.size(); ++k) {
    if (numbers_of(k, range).values == nullptr) return false;
  }
  return true;
}

bool ArrayTable::locate(const RowRange& range) {
  if (array_ == nullptr) return false;
  GroupId* ids = ids_.data();
  static constexpr FirstSlots kFirstCopy{};
  const FirstSlots* first = range.picks != nullptr ? &kFirstCopy : &copy_of_row_;
  for (std::size_t i = 0; i < range.rows && keys_.empty(); i += kBlockRows) {
    std::ranges::copy(*first, ids + i);
  }
  for (std::size_t k = 0; k < keys_.size(); ++k) {
    const Axis axis = keys_[k].axis;
    const Positions positions{axis, k == 0 ? first : nullptr, ids, range.rows};
    if (const std::optional<NarrowIntegers> narrow = numbers_.view(k, range)) {
      if (!positions.add(*narrow)) return false;
      continue;
    }
    const Numbers numbers = numbers_of(k, range);
    if (numbers.values == nullptr || (numbers.valid != nullptr && !array_->shape()[k].has_null) ||
        !positions.add(numbers.values)) {
      return false;
    }
    for_each_not_in(numbers.valid, range.rows, [=](std::size_t i) {
      ids[i] += static_cast<GroupId>(axis.count - (numbers.values[i] - axis.min)) * axis.step;
    });
  }
  return true;
}

bool ArrayTable::reshape(const RowRange& vector, std::size_t rows_ahead) {
  const std::size_t rows = vector.rows;
  ArrayShape needed;
  for (std::size_t k = 0; k < keys_.size(); ++k) {
    const simd::Range range = numbers_.numbering()->range_of(k, keys_[k].numbers.values, rows);
    needed.push_back({range.min, range.max, keys_[k].numbers.valid != nullptr});
  }
  const std::size_t slot_bytes = SlotArray::stride(layout_) * sizeof(Word);
  const std::size_t cache_slots = context_.tuning().small_table_bytes / slot_bytes;
  ArrayShape shape = next_shape(array_ == nullptr ? ArrayShape() : array_->shape(), needed,
                                static_cast<double>(cache_slots), large_growths_);
  if (!can_afford(slots_of(shape), rows_seen_ + rows_ahead) ||
      (shape.size() > 1 && !is_dense_enough(shape, rows)))
    return false;
  if (slots_of(shape) * slot_bytes > kTinyArrayBytes && has_conflicting_key(rows)) return false;

  const bool is_wasteful = array_ != nullptr && slot_bytes > kCheapSlotBytes &&
                           array_->count_used() * kSlotsPerRow < array_->slots();
  const std::size_t slot_cost = is_wasteful ? ceil_div(slot_bytes, kCheapSlotBytes) : 1;
  if (array_ == nullptr) {
    array_ = std::make_unique<SlotArray>(context_, std::move(shape));
    headroom_ = {};
  } else if (join(shape, array_->shape()) == shape && !context_.budget().is_tight()) {
    large_growths_ += array_->slots() > cache_slots ? 1 : 0;
    grow(std::move(shape));
  } else {
    write_out();
    array_->reset(std::move(shape));
    headroom_ = {};
  }
  slots_spent_ += array_->slots() * slot_cost;
  set_axes();
  return true;
}

bool ArrayTable::can_afford(double slots, std::size_t rows) const {
  const std::size_t slot_bytes =
      std::max(SlotArray::stride(layout_), layout_.cold_words()) * sizeof(Word);
  const std::size_t earned = kFreeSlots + kSlotsPerRow * rows;
  const std::size_t allowed =
      std::min({context_.tuning().array_bytes / slot_bytes, earned - std::min(earned, slots_spent_),
                std::max(Tuning::kUsualArrayBytes / slot_bytes, rows / kRowsPerUncachedSlot)});
  return slots <= static_cast<double>(allowed);
}

bool ArrayTable::has_conflicting_key(std::size_t rows) const {
  return std::ranges::any_of(keys_, [rows](const Key& key) {
    const Word* numbers = key.numbers.values;
    Word differing_bits = 0;
    for (std::size_t i = 1; i < rows; ++i) differing_bits |= numbers[i] ^ numbers[0];
    return differing_bits != 0 && differing_bits % kConflictingStep == 0;
  });
}

bool ArrayTable::is_dense_enough(const ArrayShape& shape, std::size_t rows) {
  const auto widest =
      static_cast<std::size_t>(std::ranges::max(shape, {}, &KeySpan::values).values());
  const std::size_t unproven = kTablesOfUnprovenArray * context_.tuning().small_table_bytes /
                               (SlotArray::stride(layout_) * sizeof(Word));
  const double slots = slots_of(shape);
  if (slots <= static_cast<double>(std::max(unproven, kSlotsPerRow * widest))) return true;
  if (!std::exchange(has_sampled_, true)) note_groups(groups_suggested_by(rows));
  const std::size_t groups = known_groups_ + (array_ != nullptr ? array_->count_used() : 0);
  return slots <= static_cast<double>(kSlotsPerKnownGroup * groups);
}

std::size_t ArrayTable::groups_suggested_by(std::size_t rows) const {
  constexpr Word kOddFactor = 0x9E3779B97F4A7C15;
  PerRow<Word> mixed{};
  for (const Key& key : keys_) {
    for (std::size_t i = 0; i < rows; ++i)
      mixed[i] = (mixed[i] + key.numbers.values[i]) * kOddFactor;
  }
  return estimate_keys(count_distinct_words({mixed.data(), rows}), rows);
}

void ArrayTable::grow(ArrayShape shape) {
  const Tuning& tuning = context_.tuning();
  context_.count(Event::array_growth);
  auto larger = std::make_unique<SlotArray>(context_, std::move(shape));
  for (std::size_t first = 0; first < larger->slots(); first += tuning.vector_rows) {
    context_.check_running();
    const std::size_t count = std::min(tuning.vector_rows, larger->slots() - first);
    array_->add_to(larger->shape(), first, count, larger->states(), first);
  }
  array_ = std::move(larger);
}

void ArrayTable::set_axes() {
  GroupId step = 1;
  for (std::size_t k = 0; k < keys_.size(); ++k) {
    const KeySpan& span = array_->shape()[k];
    keys_[k].axis = {static_cast<Word>(span.min), static_cast<Word>(span.values()), step};
    step *= span.positions();
  }
  const GroupId copy_step = array_->copies() > 1 ? step : 0;
  for (GroupId i = 0; i < copy_of_row_.size(); ++i)
    copy_of_row_[i] = i % SlotArray::kCopies * copy_step;
}

void ArrayTable::close(ArrayGroups& finished) {
  if (array_ != nullptr && rows_taken_ * kRowsPerTaken >= rows_seen_) finished.offer(array_);
  if (array_ != nullptr) write_out();
  array_.reset();
}

void ArrayTable::write_out() {
  const auto write = [this](const GroupVector& groups) { writer_.add_groups(groups); };
  if (!reader_) reader_.emplace(context_, *numbers_.numbering(), write, ~std::size_t{0});
  reader_->read({&array_, 1}, array_->shape(), 0, array_->slots());
}

}  // namespace keyfold::cpu
