#pragma once

#include <cstdint>

#include "core/grouping/context.hpp"
#include "core/grouping/group_vector.hpp"
#include "core/grouping/hint_table.hpp"
#include "core/grouping/slots.hpp"
#include "core/keys/key_layout.hpp"
#include "core/lookahead.hpp"
#include "core/states/states.hpp"

namespace keyfold::core {

/// Turns keys into dense group ids, and holds each group's key and hot words in one row.
///
/// A small array of slots, probed linearly, points to the rows. A slot holds a *salt* of hash bits
/// beside the id, so that a collision rarely costs a look at a row. For one thread.
class GroupTable {
 public:
  /// Whether long strings are copied, or are known to outlive the groups.
  enum class Strings { copy, borrow };
  static constexpr GroupId kAbsent = ~GroupId{0};

  /// `key_words` is the width of all keys to come.
  GroupTable(const Context& context, const KeyLayout& keys, const StateLayout& states,
             std::size_t key_words);
  GroupTable(const GroupTable&) = delete;
  GroupTable& operator=(const GroupTable&) = delete;
  ~GroupTable() = default;

  /// The table's memory for each group, cold words and long strings aside.
  static std::size_t bytes_per_group(std::size_t key_words, const StateLayout& states);

  std::size_t size() const { return size_; }
  std::size_t key_words() const { return key_words_; }
  std::size_t string_bytes() const { return heap_.bytes(); }
  /// The memory that the groups take, with those.
  std::size_t bytes() const {
    return size_ * (bytes_per_group_ + cold_.bytes_per_group()) + heap_.bytes();
  }

  /// For the rows to come. At first they are copied.
  void set_strings(Strings strings) { strings_ = strings; }
  void reserve(std::size_t groups);
  /// Forgets the groups and keeps the capacity.
  void clear();

  /// Sets `ids[i]` to the group of key `i`, which is added with an empty state if it is new.
  void find_or_insert(const KeyVector& keys, GroupId* ids, Lookahead* lookahead = nullptr);
  /// The same for a table that threads share. A key that it lacks gets `kAbsent`.
  void find(const KeyVector& keys, GroupId* ids) const;
  /// Tries one group for each key, and lists the rows for which it was wrong. Their id is that of a
  /// spare group that is never read. The table is not empty.
  RowList find_quickly(const KeyVector& keys, const Word* hashes, GroupId* ids,
                       RowIndex* storage) const;

  /// Valid until the table grows.
  StateTable states();
  GroupVector groups() const;

 private:
  Words rows() const { return {rows_.data(), stride_}; }
  void rebuild_slots(std::size_t count);
  bool is_uncached() const { return size_ * stride_ * sizeof(Word) > kCachedBytes; }
  /// What a look-up fetches of a group. States of over a cache line are left to their own pass.
  std::size_t fetched_words() const {
    return stride_ - key_words_ > kLineWords ? key_words_ : stride_;
  }
  void prefetch_groups(const GroupId* ids, std::size_t count) const;
  RowList check_guesses(const KeyVector& keys, const Word* hashes, GroupId* ids, RowIndex* storage,
                        Lookahead* lookahead = nullptr) const;
  /// The same where nearly all are right.
  RowList check_good_guesses(const KeyVector& keys, const Word* hashes, GroupId* ids,
                             RowIndex* storage, Lookahead* lookahead) const;
  void append_rows(const KeyVector& keys, RowList fresh);
  void confirm(const KeyVector& keys, RowList claimed, const Word* hashes, GroupId* ids);

  const Context& context_;
  const KeyLayout& layout_;
  const std::size_t key_words_;
  const std::size_t stride_;
  const std::size_t bytes_per_group_;
  Strings strings_ = Strings::copy;

  Array<Slot> slot_memory_;
  Slots slots_;
  Array<Word> rows_;
  HintTable hints_;
  ColdWords cold_;
  Arena arena_;
  StringHeap heap_;
  std::size_t size_ = 0;
  std::size_t capacity_ = 0;
  bool long_keys_ = false;
  enum class NewGroups { many, few, rare } new_groups_ = NewGroups::many;  // In the last vector.
};

}  // namespace keyfold::core
