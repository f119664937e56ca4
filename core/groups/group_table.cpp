#include "core/groups/group_table.hpp"

#include <algorithm>
#include <bit>

#include "core/fail.hpp"
#include "core/keys/key_equality.hpp"
#include "core/keys/key_hash.hpp"

namespace keyfold::core {
namespace {

/// At least this many slots a group, so that few windows are full.
constexpr std::size_t kSlotsPerGroup = 2;
/// While the slots fit the L1 cache there are more, and most keys are in their first.
constexpr std::size_t kSparseSlotsPerGroup = 8;
constexpr std::size_t kCachedSlots = 8192;
/// Keeps the top two bits of a slot out of the id.
constexpr std::size_t kMaxGroups = std::size_t{1} << 29;
/// Below one new group in this many rows, it pays to look before claiming.
constexpr std::size_t kRowsPerNewGroup = 4;

}  // namespace

GroupTable::GroupTable(const Context& context, const KeyLayout& keys, const StateLayout& states,
                       std::size_t key_words, Strings strings)
    : context_(context),
      layout_(keys),
      key_words_(key_words),
      stride_(key_words + states.hot_words()),
      bytes_per_group_(bytes_per_group(key_words, states)),
      strings_(strings),
      cold_(context.budget(), states.cold_words()),
      arena_(context.budget()),
      heap_(arena_, context.tuning().page_bytes) {}

std::size_t GroupTable::bytes_per_group(std::size_t key_words, const StateLayout& states) {
  return (key_words + states.hot_words()) * sizeof(Word) + (kSlotsPerGroup + 1) * sizeof(Slot);
}

void GroupTable::reserve(std::size_t groups) {
  if (groups <= capacity_) return;
  if (groups > kMaxGroups) {
    fail(ErrorCode::out_of_memory, "over {} groups have the same partition", kMaxGroups);
  }
  Array<Word> rows(context_.budget(), (groups + 1) * stride_);
  if (size_ > 0) std::memcpy(rows.data(), rows_.data(), size_ * stride_ * sizeof(Word));
  std::fill_n(&rows[groups * stride_], stride_, 0);  // The spare group.
  rows_ = std::move(rows);
  cold_.reset(groups + 1, size_);
  capacity_ = groups;

  const std::size_t slots = std::bit_ceil(
      std::max(groups * kSlotsPerGroup, std::min(groups * kSparseSlotsPerGroup, kCachedSlots)));
  if (slots != std::size_t{slots_.id_mask} + 1) rebuild_slots(slots);
}

void GroupTable::rebuild_slots(std::size_t count) {
  slot_memory_ = {};
  slot_memory_ = {context_.budget(), count + Slots::kWindow, Fill::zeros};
  std::fill_n(&slot_memory_[count], Slots::kWindow, Slots::kFiller);
  const Slots slots = slots_ = {slot_memory_.data(), static_cast<Slot>(count - 1)};
  PerRow<Word> hashes;
  for (std::size_t first = 0; first < size_; first += kMaxVectorRows) {
    const KeyVector keys = groups(first, std::min(kMaxVectorRows, size_ - first)).keys;
    hash_keys(layout_, keys, context_.tuning().hash_mask, hashes.data());
    for (std::size_t i = 0; i < keys.rows; ++i) {
      Word at = hashes[i];
      while (slots.data[at & slots.id_mask] != 0) ++at;
      slots.data[at & slots.id_mask] = slots.salt_of(hashes[i]) | static_cast<Slot>(first + i);
    }
  }
}

void GroupTable::clear() {
  if (size_ == 0) return;
  std::fill_n(slots_.data, std::size_t{slots_.id_mask} + 1, 0);
  std::fill_n(&rows_[capacity_ * stride_], stride_, 0);
  cold_.reset(capacity_ + 1);
  heap_.take_pages();
  size_ = 0;
  long_keys_ = expects_hits_ = false;
}

// Each stage is a short loop with no branch that depends on the data, so that the processor
// overlaps the cache misses of many rows. A stage lists the rows that it leaves to the next.
void GroupTable::find_or_insert(const KeyVector& keys, const Word* hashes, GroupId* ids) {
  if (size_ + keys.rows > capacity_) reserve(std::max(2 * capacity_, size_ + keys.rows));

  PerRow<RowIndex> missed;
  const RowList pending =
      expects_hits_ ? check_guesses(keys, hashes, ids, missed.data()) : all_rows(keys.rows);
  PerRow<RowIndex> storage;
  const RowList fresh{
      storage.data(),
      claim_slots(slots_, hashes, pending, static_cast<GroupId>(size_), ids, storage.data())};
  append_rows(keys, fresh);
  if (fresh.size() < pending.size()) confirm(keys, pending, hashes, ids);
  expects_hits_ = fresh.size() * kRowsPerNewGroup < keys.rows;
}

RowList GroupTable::find_quickly(const KeyVector& keys, const Word* hashes, GroupId* ids,
                                 RowIndex* storage) const {
  const RowList missed = check_guesses(keys, hashes, ids, storage);
  for (const RowIndex i : missed) ids[i] = static_cast<GroupId>(capacity_);
  return missed;
}

// A guess needs no check but of the key: an empty slot names group 0, and a key equal to that
// group's does belong to it.
[[gnu::flatten]] RowList GroupTable::check_guesses(const KeyVector& keys, const Word* hashes,
                                                   GroupId* ids, RowIndex* storage) const {
  const Slots slots = slots_;
  const std::size_t count = keys.rows;
  if (size_ * kSparseSlotsPerGroup <= slots.id_mask) {
    for_each_in(nullptr, count, [=](std::size_t i) {
      ids[i] = slots.data[hashes[i] & slots.id_mask] & slots.id_mask;
    });
  } else {
    guess_groups(slots, hashes, count, ids);
  }
  if (size_ * stride_ * sizeof(Word) > kCachedBytes) prefetch_items(rows(), stride_, ids, count);

  return with_key_equality(layout_, keys, [=, stored = rows(), words = keys.words](auto equal) {
    RowCollector missed(storage);
    for_each_in(nullptr, count,
                [&](std::size_t i) { missed.add_if(!equal(words[i], stored[ids[i]]), i); });
    return missed.rows();
  });
}

[[gnu::noinline]] void GroupTable::append_rows(const KeyVector& keys, RowList fresh) {
  if (fresh.empty()) return;
  Word* first = &rows_[size_ * stride_];
  if (stride_ > key_words_) std::fill_n(first, fresh.size() * stride_, 0);
  copy_items(keys.words, key_words_, fresh, first, stride_);
  size_ += fresh.size();

  long_keys_ |= keys.long_strings;
  if (!keys.long_strings || strings_ == Strings::borrow) return;
  for (std::size_t i = 0; i < fresh.size(); ++i) {
    for (std::size_t s = 0; s < layout_.strings; ++s) {
      string_cell::keep(first + i * stride_ + s * string_cell::kWords, heap_);
    }
  }
}

// A claim is wrong if two keys share a salt or a window was full. Those few rows probe one by one.
[[gnu::flatten]] void GroupTable::confirm(const KeyVector& keys, RowList claimed,
                                          const Word* hashes, GroupId* ids) {
  const Slots slots = slots_;
  with_key_equality(layout_, keys, [&, stored = rows(), words = keys.words](auto equal) {
    PerRow<RowIndex> storage;
    RowCollector wrong(storage.data());
    for (const RowIndex i : claimed) wrong.add_if(!equal(words[i], stored[ids[i]]), i);

    for (const RowIndex& i : wrong.rows()) {
      const Slot salt = slots.salt_of(hashes[i]);
      for (Word at = hashes[i];; ++at) {
        Slot& slot = slots.data[at & slots.id_mask];
        if (slot == 0) {
          slot = salt | static_cast<Slot>(size_);
          append_rows(keys, {&i, 1});
        }
        ids[i] = slot & slots.id_mask;
        if ((slot ^ salt) <= slots.id_mask && equal(words[i], stored[ids[i]])) break;
      }
    }
  });
}

StateTable GroupTable::states() {
  return {rows_.data() + key_words_, stride_, &cold_, strings_ == Strings::copy ? &heap_ : nullptr};
}

GroupVector GroupTable::groups(std::size_t first, std::size_t count) const {
  const Words from{rows()[first], stride_};
  return {{from, key_words_, count, long_keys_}, {from.field(key_words_), cold_.view(first)}};
}

}  // namespace keyfold::core
