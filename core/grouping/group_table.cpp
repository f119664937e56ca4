#include "core/grouping/group_table.hpp"

#include <algorithm>
#include <bit>

#include "core/fail.hpp"
#include "core/keys/key_comparison.hpp"
#include "core/keys/key_hash.hpp"
#include "core/keys/key_shape.hpp"

namespace keyfold::core {
namespace {

/// At least this many slots a group, so that few windows are full.
constexpr std::size_t kSlotsPerGroup = 2;
/// Keeps the top bits of a slot out of the id.
constexpr std::size_t kMaxGroups = std::size_t{1} << 29;
/// Below one new group in this many rows, it pays to look before claiming.
constexpr std::size_t kRowsPerNewGroup = 4;
/// Below one in this many, a branch for each miss is cheaper than having none.
constexpr std::size_t kRowsPerRareGroup = 16;

/// A group is fetched this many rows before it is compared.
constexpr std::size_t kGuessesAhead = 24;

/// The slot of the group for which `is_it(id)`, or else the empty one that it would take.
template <typename IsIt>
Slot& probe(Slots slots, Word hash, const IsIt& is_it) {
  const Slot salt = slots.salt_of(hash);
  for (Word at = slots.home_of(hash);; ++at) {
    Slot& slot = slots.data[at & slots.id_mask];
    if (slot == 0 || ((slot ^ salt) <= slots.id_mask && is_it(slot & slots.id_mask))) return slot;
  }
}

}  // namespace

GroupTable::GroupTable(const Context& context, const KeyLayout& keys, const StateLayout& states,
                       std::size_t key_words)
    : context_(context),
      layout_(keys),
      key_words_(key_words),
      stride_(key_words + states.hot_words()),
      bytes_per_group_(bytes_per_group(key_words, states)),
      hints_(context.budget(), keys),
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

  const std::size_t slots = std::bit_ceil(std::max(groups * kSlotsPerGroup, Slots::kWindow));
  if (slots > std::size_t{slots_.id_mask} + 1) rebuild_slots(slots);
}

void GroupTable::rebuild_slots(std::size_t count) {
  slot_memory_ = {};
  slot_memory_ = {context_.budget(), count, Fill::zeros};
  const Slots slots = slots_ = {slot_memory_.data(), static_cast<Slot>(count - 1)};
  PerRow<Word> hashes;
  for (std::size_t first = 0; first < size_; first += kMaxVectorRows) {
    const KeyVector keys = groups().slice(first, std::min(kMaxVectorRows, size_ - first)).keys;
    hash_keys(layout_, keys, context_.tuning().hash_mask, hashes.data());
    fill_slots(slots, hashes.data(), keys.rows, static_cast<GroupId>(first));
  }
}

void GroupTable::clear() {
  if (size_ == 0) return;
  std::fill_n(slots_.data, std::size_t{slots_.id_mask} + 1, 0);
  std::fill_n(&rows_[capacity_ * stride_], stride_, 0);
  cold_.reset(capacity_ + 1);
  heap_.take_pages();
  size_ = 0;
  hints_.clear();
  long_keys_ = false;
  new_groups_ = NewGroups::many;
}

// Each stage is a short loop with no branch that depends on the data, so that the processor
// overlaps the cache misses of many rows. A stage lists the rows that it leaves to the next.
void GroupTable::find_or_insert(const KeyVector& keys, GroupId* ids, Lookahead* lookahead) {
  if (size_ + keys.rows > capacity_) reserve(std::max(2 * capacity_, size_ + keys.rows));

  PerRow<Word> hash_storage;
  Word* hashes = hash_storage.data();
  PerRow<RowIndex> missed;
  RowList pending = all_rows(keys.rows);
  const Word hash_mask = context_.tuning().hash_mask;
  const bool uses_hints = context_.tuning().use_hints && new_groups_ == NewGroups::rare &&
                          size_ <= HintTable::kMaxKeys && hash_mask == ~Word{0};
  if (uses_hints) {
    context_.count(Event::hinted_vector, keys.rows);
    pending = hints_.find(keys, groups().keys, ids, missed.data(), lookahead);
    hash_keys(layout_, keys, pending, hashes);
  } else {
    hash_keys(layout_, keys, hash_mask, hashes, lookahead);
    if (new_groups_ == NewGroups::few) pending = check_guesses(keys, hashes, ids, missed.data());
    if (new_groups_ == NewGroups::rare) {
      pending = check_good_guesses(keys, hashes, ids, missed.data(), lookahead);
    }
  }
  PerRow<RowIndex> storage;
  const RowList fresh{
      storage.data(),
      claim_slots(slots_, hashes, pending, static_cast<GroupId>(size_), ids, storage.data())};
  append_rows(keys, fresh);
  if (fresh.size() < pending.size()) {
    if (new_groups_ == NewGroups::many) prefetch_groups(ids, keys.rows);
    confirm(keys, pending, hashes, ids);
  }
  new_groups_ = fresh.size() * kRowsPerNewGroup < keys.rows ? NewGroups::few : NewGroups::many;
  if (fresh.size() * kRowsPerRareGroup < keys.rows) new_groups_ = NewGroups::rare;
}

void GroupTable::find(const KeyVector& keys, GroupId* ids) const {
  if (size_ == 0) return std::fill(ids, ids + keys.rows, kAbsent);
  PerRow<Word> hashes;
  hash_keys(layout_, keys, context_.tuning().hash_mask, hashes.data());
  PerRow<RowIndex> storage;
  const PointingKeys shape{layout_.strings * string_cell::kWords, {keys.width}};
  for (const RowIndex i : check_guesses(keys, hashes.data(), ids, storage.data())) {
    const Slot slot = probe(slots_, hashes[i],
                            [&](GroupId id) { return shape.equal(keys.words[i], rows()[id]); });
    ids[i] = slot == 0 ? kAbsent : slot & slots_.id_mask;
  }
}

RowList GroupTable::find_quickly(const KeyVector& keys, const Word* hashes, GroupId* ids,
                                 RowIndex* storage) const {
  const RowList missed = check_guesses(keys, hashes, ids, storage);
  for (const RowIndex i : missed) ids[i] = static_cast<GroupId>(capacity_);
  return missed;
}

void GroupTable::prefetch_groups(const GroupId* ids, std::size_t count) const {
  if (is_uncached()) prefetch_items(rows(), fetched_words(), ids, count);
}

// Comparing the key is the only check: an empty slot names group 0, and a key equal to that group's
// does belong to it.
RowList GroupTable::check_guesses(const KeyVector& keys, const Word* hashes, GroupId* ids,
                                  RowIndex* storage, Lookahead* lookahead) const {
  guess_groups(slots_, hashes, keys.rows, ids);
  prefetch_groups(ids, keys.rows);
  return find_mismatches(layout_, keys, all_rows(keys.rows), rows(), ids, storage, lookahead);
}

[[gnu::flatten]] RowList GroupTable::check_good_guesses(const KeyVector& keys, const Word* hashes,
                                                        GroupId* ids, RowIndex* storage,
                                                        Lookahead* lookahead) const {
  if (keys.long_strings) return check_guesses(keys, hashes, ids, storage, lookahead);
  guess_groups(slots_, hashes, keys.rows, ids);
  return with_plain_shape(keys, [=, stored = rows(), words = keys.words, last = keys.rows - 1,
                                 last_word = fetched_words() - 1](auto shape) {
    RowCollector missed(storage);
    for_each_in_steps(lookahead, last + 1, [&](std::size_t i) {
      const Word* ahead = stored[ids[std::min(i + kGuessesAhead, last)]];
      prefetch(ahead);
      prefetch(ahead + last_word);
      if (!shape.equal(words[i], stored[ids[i]])) [[unlikely]] {
        missed.add_if(true, i);
      }
    });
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
  PerRow<RowIndex> storage;
  const RowList wrong = find_mismatches(layout_, keys, claimed, rows(), ids, storage.data());
  with_key_shape(layout_, keys, [&, stored = rows(), words = keys.words](auto shape) {
    for (const RowIndex& i : wrong) {
      Slot& slot =
          probe(slots, hashes[i], [&](GroupId id) { return shape.equal(words[i], stored[id]); });
      if (slot == 0) {
        slot = slots.salt_of(hashes[i]) | static_cast<Slot>(size_);
        append_rows(keys, {&i, 1});
      }
      ids[i] = slot & slots.id_mask;
    }
  });
}

StateTable GroupTable::states() {
  return {.hot = rows_.data() + key_words_,
          .stride = stride_,
          .cold = &cold_,
          .heap = strings_ == Strings::copy ? &heap_ : nullptr,
          .growth = &heap_,
          .is_uncached = fetched_words() < stride_ && is_uncached()};
}

GroupVector GroupTable::groups() const {
  if (size_ == 0) return {{{}, key_words_, 0, false}, {}};
  return {{rows(), key_words_, size_, long_keys_}, {rows().field(key_words_), cold_.view(0)}};
}

}  // namespace keyfold::core
