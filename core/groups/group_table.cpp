#include "core/groups/group_table.hpp"

#include <algorithm>
#include <bit>

#include "core/fail.hpp"
#include "core/keys/key_equality.hpp"
#include "core/keys/key_hash.hpp"

namespace keyfold::core {
namespace {

/// At least this many slots a group, so that most keys are found in their first.
constexpr std::size_t kSlotsPerGroup = 3;
/// Keeps the top bit of a slot out of the id.
constexpr std::size_t kMaxGroups = std::size_t{1} << 29;
/// Below one new group in this many rows, it pays to look before claiming.
constexpr std::size_t kRowsPerNewGroup = 4;

std::uint32_t salt_of(Word hash, std::uint32_t id_mask) {
  return (static_cast<std::uint32_t>(hash) & ~id_mask) | 0x8000'0000;
}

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

  const std::size_t slot_count = std::bit_ceil(groups * kSlotsPerGroup);
  if (slot_count == std::size_t{id_mask_} + 1) return;
  slots_ = {};
  slots_ = {context_.budget(), slot_count, Fill::zeros};
  const Slot mask = id_mask_ = static_cast<Slot>(slot_count - 1);
  Slot* slots = slots_.data();
  PerRow<Word> hashes;
  for (std::size_t first = 0; first < size_; first += kMaxVectorRows) {
    const KeyVector keys = this->groups(first, std::min(kMaxVectorRows, size_ - first)).keys;
    hash_keys(layout_, keys, context_.tuning().hash_mask, hashes.data());
    for (std::size_t i = 0; i < keys.rows; ++i) {
      std::size_t at = hashes[i] & mask;
      while (slots[at] != 0) at = (at + 1) & mask;
      slots[at] = salt_of(hashes[i], mask) | static_cast<Slot>(first + i);
    }
  }
}

void GroupTable::clear() {
  if (size_ == 0) return;
  std::fill_n(slots_.data(), std::size_t{id_mask_} + 1, 0);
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
      expects_hits_ ? check_first_slots(keys, hashes, ids, missed.data()) : all_rows(keys.rows);
  PerRow<RowIndex> fresh_storage;
  const RowList fresh = claim_slots(pending, hashes, ids, fresh_storage.data());
  append_rows(keys, fresh);
  if (fresh.size() < pending.size()) confirm(keys, pending, hashes, ids);
  expects_hits_ = fresh.size() * kRowsPerNewGroup < keys.rows;
}

RowList GroupTable::find_quickly(const KeyVector& keys, const Word* hashes, GroupId* ids,
                                 RowIndex* storage) const {
  const RowList missed = check_first_slots(keys, hashes, ids, storage);
  for (const RowIndex i : missed) ids[i] = static_cast<GroupId>(capacity_);
  return missed;
}

// An empty slot names group 0, and a key equal to that group's does belong to it.
RowList GroupTable::check_first_slots(const KeyVector& keys, const Word* hashes, GroupId* ids,
                                      RowIndex* storage) const {
  const Slot* slots = slots_.data();
  const Slot mask = id_mask_;
  const std::size_t count = keys.rows;
  for (std::size_t i = 0; i < count; ++i) ids[i] = slots[hashes[i] & mask] & mask;

  return with_key_equality(layout_, keys, [=, stored = rows(), words = keys.words](auto equal) {
    RowCollector missed(storage);
    for (std::size_t i = 0; i < count; ++i) missed.add_if(!equal(words[i], stored[ids[i]]), i);
    return missed.rows();
  });
}

// Gives each row the first slot on its way that is empty or has its salt, a step a round. Returns
// the rows that found one empty, in the order of their new ids.
RowList GroupTable::claim_slots(RowList pending, const Word* hashes, GroupId* ids,
                                RowIndex* storage) {
  Slot* slots = slots_.data();
  const Slot mask = id_mask_;
  const auto first_id = static_cast<Slot>(size_);
  RowCollector fresh(storage);
  PerRow<RowIndex> retry_storage;
  for (Word step = 0; !pending.empty(); ++step) {
    RowCollector retry(retry_storage.data());
    for (const RowIndex i : pending) {
      const Slot salt = salt_of(hashes[i], mask);
      Slot& slot = slots[(hashes[i] + step) & mask];
      const Slot found = slot;
      const Slot claim = salt | (first_id + static_cast<Slot>(fresh.rows().size()));
      const Slot taken = found | (claim & (Slot{0} - (found == 0 ? 1 : 0)));
      slot = taken;
      ids[i] = taken & mask;
      fresh.add_if(found == 0, i);
      retry.add_if((taken ^ salt) > mask, i);
    }
    pending = retry.rows();
  }
  return fresh.rows();
}

void GroupTable::append_rows(const KeyVector& keys, RowList fresh) {
  if (fresh.empty()) return;
  Word* first = &rows_[size_ * stride_];
  if (stride_ > key_words_) std::fill_n(first, fresh.size() * stride_, 0);
  copy_items(keys.words, key_words_, fresh.size(), first, stride_, fresh.data());
  size_ += fresh.size();

  long_keys_ |= keys.long_strings;
  if (!keys.long_strings || strings_ == Strings::borrow) return;
  for (std::size_t i = 0; i < fresh.size(); ++i) {
    for (std::size_t s = 0; s < layout_.strings; ++s) {
      string_cell::keep(first + i * stride_ + s * string_cell::kWords, heap_);
    }
  }
}

// Equal salts nearly always mean equal keys. The few rows for which they do not probe one by one.
void GroupTable::confirm(const KeyVector& keys, RowList claimed, const Word* hashes, GroupId* ids) {
  with_key_equality(layout_, keys, [&, stored = rows(), words = keys.words](auto equal) {
    PerRow<RowIndex> storage;
    RowCollector wrong(storage.data());
    for (const RowIndex i : claimed) wrong.add_if(!equal(words[i], stored[ids[i]]), i);

    for (const RowIndex& i : wrong.rows()) {
      const Slot salt = salt_of(hashes[i], id_mask_);
      for (Word at = hashes[i];; ++at) {
        Slot& slot = slots_[at & id_mask_];
        if (slot == 0) {
          slot = salt | static_cast<Slot>(size_);
          append_rows(keys, {&i, 1});
        }
        ids[i] = slot & id_mask_;
        if ((slot ^ salt) <= id_mask_ && equal(words[i], stored[ids[i]])) break;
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
