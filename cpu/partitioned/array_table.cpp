#include "cpu/partitioned/array_table.hpp"

#include <algorithm>

#include "core/states/accumulate.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

/// More keys than this hardly ever have a small product of ranges.
constexpr std::size_t kMaxKeys = 16;
/// Each slot is zeroed once and scanned once. All arrays together may have this many for each row,
/// beyond the first few, so that no input can make the shortcut cost much.
constexpr std::size_t kSlotsPerRow = 2;
constexpr std::size_t kFreeSlots = 4096;
/// With few groups, each update would wait for the one before it. Rows then take turns among
/// copies.
constexpr std::size_t kCopies = 4;
constexpr std::size_t kMaxCopiedSlots = 32;

}  // namespace

bool ArrayTable::suits(const Context& context) {
  const std::vector<KeyField>& fields = context.plan().keys().fields;
  return context.tuning().array_bytes > 0 && fields.size() <= kMaxKeys &&
         std::all_of(fields.begin(), fields.end(), [](const KeyField& field) {
           return field.is_string || field.type.fits_integer();
         });
}

ArrayTable::ArrayTable(const Context& context, KeyEncoder& encoder, StoreWriter& writer,
                       Lookahead& lookahead)
    : context_(context),
      layout_(context.plan().states()),
      encoder_(encoder),
      writer_(writer),
      lookahead_(lookahead),
      scratch_(context.budget(),
               context.plan().keys().fields.size() * context.tuning().vector_rows),
      stride_(std::max<std::size_t>(1, layout_.hot_words())),
      cold_(context.budget(), layout_.cold_words()),
      arena_(context.budget()),
      heap_(arena_, context.tuning().page_bytes) {
  keys_.reserve(context.plan().keys().fields.size());
  for (const KeyField& field : context.plan().keys().fields) {
    Key& key = keys_.emplace_back(field);
    if (field.is_string)
      key.numbering = std::make_unique<StringNumbering>(context, field, lookahead);
  }
}

bool ArrayTable::admit(const RowRange& range, std::size_t rows_ahead) {
  const std::size_t rows = range.rows;
  rows_seen_ += rows;
  if (!backoff_.should_try()) return false;
  return backoff_.report(read_keys(range) &&
                         (locate(rows) || (reshape(rows, rows_ahead) && locate(rows))));
}

// Without cold words no row has been skipped, so a group with a row has every value.
bool ArrayTable::has_values_for(std::size_t rows) const {
  return cold_.view(0).data == nullptr &&
         std::all_of(ids_.begin(), ids_.begin() + rows,
                     [hot = Words{hot_.data(), stride_}](GroupId id) { return *hot[id] != 0; });
}

void ArrayTable::add(const ValueVector& values) {
  const std::size_t rows = values.rows;
  context_.tuning().record(Event::array_vector);
  Word* hot = hot_.data();
  const bool is_far = slots_ * stride_ * sizeof(Word) > kCachedBytes;
  if (layout_.hot_words() == 0) {
    if (is_far) prefetch_items({hot, stride_}, stride_, ids_.data(), rows);
    for_each_in_steps(&lookahead_, rows, [&](std::size_t i) { hot[ids_[i]] = 1; });
  }
  add_rows(layout_, values, ids_.data(),
           {hot, stride_, &cold_, &heap_, Sharing::none, is_far, &headroom_}, &lookahead_);
  if (heap_.bytes() > context_.tuning().array_bytes) flush();
}

bool ArrayTable::read_keys(const RowRange& range) {
  Word* scratch = scratch_.data();
  for (Key& key : keys_) {
    key.reader.seek(range, key.field->column);
    if (key.numbering == nullptr) {
      read_integers(key, range.rows, scratch);
    } else {
      key.values = key.numbering->number(key.reader, range, scratch);
      if (key.values == nullptr) return false;
    }
    scratch += context_.tuning().vector_rows;
  }
  return true;
}

void ArrayTable::read_integers(Key& key, std::size_t rows, Word* scratch) {
  key.values = key.reader.integers(scratch);
  key.valid = key.reader.valid();
  if (key.valid == nullptr) return;

  std::size_t first_valid = 0;
  while (first_valid < rows && !key.valid->test(first_valid)) ++first_valid;
  const Word stand_in = first_valid < rows ? key.values[first_valid] : key.axis.min;
  if (key.values != scratch) std::copy_n(key.values, rows, scratch);
  for_each_not_in(key.valid, rows, [=](std::size_t i) { scratch[i] = stand_in; });
  key.values = scratch;
}

bool ArrayTable::locate(std::size_t rows) {
  if (slots_ == 0) return false;
  GroupId* ids = ids_.data();
  if (keys_.empty()) ids_ = copy_of_row_;
  for (std::size_t k = 0; k < keys_.size(); ++k) {
    const Key& key = keys_[k];
    if (key.valid != nullptr && !shape_[k].has_null) return false;
    if (!simd::add_positions(key.values, rows, key.axis, k == 0 ? copy_of_row_.data() : ids, ids)) {
      return false;
    }
    for_each_not_in(key.valid, rows, [=, axis = key.axis, values = key.values](std::size_t i) {
      ids[i] += static_cast<GroupId>(axis.count - (values[i] - axis.min)) * axis.step;
    });
  }
  return true;
}

bool ArrayTable::reshape(std::size_t rows, std::size_t rows_ahead) {
  ArrayShape needed;
  for (const Key& key : keys_) {
    const simd::Range range =
        key.numbering == nullptr
            ? simd::range_of(key.values, rows)
            : simd::Range{0, static_cast<std::int64_t>(key.numbering->strings().rows - 1)};
    needed.push_back({range.min, range.max, key.valid != nullptr});
  }
  const Tuning& tuning = context_.tuning();
  const std::size_t slot_bytes = stride_ * sizeof(Word);
  const std::size_t cache_slots = tuning.small_table_bytes / slot_bytes;
  ArrayShape shape = next_shape(shape_, needed, static_cast<double>(cache_slots));

  const std::size_t earned = kFreeSlots + kSlotsPerRow * (rows_seen_ + rows_ahead);
  const std::size_t allowed =
      std::min(tuning.array_bytes / std::max(slot_bytes, layout_.cold_words() * sizeof(Word)),
               earned - std::min(earned, slots_spent_));
  if (slots_of(shape) > static_cast<double>(allowed)) return false;
  write_out();
  allocate(std::move(shape));
  return true;
}

void ArrayTable::allocate(ArrayShape shape) {
  shape_ = std::move(shape);
  std::size_t slots = 1;
  for (std::size_t k = 0; k < keys_.size(); ++k) {
    const auto count = static_cast<Word>(shape_[k].values());
    keys_[k].axis = {static_cast<Word>(shape_[k].min), count, static_cast<GroupId>(slots)};
    slots *= count + (shape_[k].has_null ? 1 : 0);
  }
  const std::size_t slot_bytes = (stride_ + layout_.cold_words()) * sizeof(Word);
  const bool is_copied = slots <= kMaxCopiedSlots && layout_.hot_words() > 0 &&
                         kCopies * slots * slot_bytes <= context_.tuning().array_bytes;
  const std::size_t copy_step = is_copied ? slots : 0;
  for (std::size_t i = 0; i < copy_of_row_.size(); ++i) {
    copy_of_row_[i] = static_cast<GroupId>(i % kCopies * copy_step);
  }
  slots *= is_copied ? kCopies : 1;
  // An array that slides keeps its memory, which is in the cache and takes no page faults.
  if (const std::size_t words = slots * stride_; words <= hot_.capacity()) {
    std::fill_n(hot_.data(), words, 0);
  } else {
    hot_ = {};
    hot_ = {context_.budget(), words, Fill::zeros};
  }
  cold_.reset(slots);
  slots_ = slots;
  slots_spent_ += slots;
  headroom_ = {};
}

void ArrayTable::flush() {
  write_out();
  hot_ = {};
}

void ArrayTable::write_out() {
  if (slots_ == 0) return;
  const Tuning& tuning = context_.tuning();
  const std::size_t total = count_groups(tuning.unpartitioned_groups + 1);
  const std::size_t hot_words = layout_.hot_words();
  const std::size_t cold_words = layout_.cold_words();
  const std::size_t step = std::min(tuning.vector_rows, slots_);
  const std::size_t stride = hot_words + cold_words;
  const Array<Word> states(context_.budget(), step * stride);

  for (std::size_t first = 0; first < slots_; first += step) {
    context_.check_running();
    const Words hot{&hot_[first * stride_], stride_};
    PerRow<RowIndex> storage;
    RowCollector collector(storage.data());
    const std::size_t count = std::min(step, slots_ - first);
    for (std::size_t i = 0; i < count; ++i) collector.add_if(*hot[i] != 0, i);
    const RowList used = collector.rows();
    if (used.empty()) continue;

    StateVector gathered{{states.data(), stride}, {}};
    copy_items(hot, hot_words, used, states.data(), stride);
    if (const Words cold = cold_.view(first); cold.data != nullptr) {
      copy_items(cold, cold_words, used, &states[hot_words], stride);
      gathered.cold = gathered.hot.field(hot_words);
    }
    writer_.add_groups({keys_of(first, used), gathered}, total);
  }
  slots_ = 0;
  cold_.reset(0);
  heap_.take_pages();
}

std::size_t ArrayTable::count_groups(std::size_t enough) const {
  std::size_t groups = 0;
  for (std::size_t slot = 0; slot < slots_ && groups < enough; ++slot) {
    groups += hot_[slot * stride_] != 0 ? 1 : 0;
  }
  return groups;
}

KeyVector ArrayTable::keys_of(std::size_t first_slot, RowList slots) {
  const std::size_t rows = slots.size();
  PerRow<GroupId> rest;
  for (std::size_t i = 0; i < rows; ++i) rest[i] = static_cast<GroupId>(first_slot + slots[i]);

  encoder_.start(rows);
  for (std::size_t k = 0; k < keys_.size(); ++k) {
    const Key& key = keys_[k];
    const auto extent = static_cast<GroupId>(key.axis.count + (shape_[k].has_null ? 1 : 0));
    PerRow<Word> values;
    if (std::size_t{extent} * key.axis.step == slots_) {
      for (std::size_t i = 0; i < rows; ++i) values[i] = key.axis.min + std::exchange(rest[i], 0);
    } else {
      for (std::size_t i = 0; i < rows; ++i) {
        values[i] = key.axis.min + rest[i] % extent;
        rest[i] /= extent;
      }
    }

    if (key.numbering != nullptr) {
      const KeyVector strings = key.numbering->strings();
      encoder_.put_strings(*key.field, strings.words, values.data(), strings.long_strings);
      continue;
    }
    RowMask valid;
    if (shape_[k].has_null) {
      const Word null = key.axis.min + key.axis.count;
      valid.assign(rows, [&](std::size_t i) { return values[i] != null; });
    }
    encoder_.put_integers(*key.field, values.data(),
                          shape_[k].has_null ? valid.unless_full(rows) : nullptr);
  }
  return encoder_.finish();
}

}  // namespace keyfold::cpu
