#include "core/set_lattice.hpp"

#include <algorithm>
#include <numeric>

#include "core/fail.hpp"

namespace keyfold::core {

void check_count(std::string_view what, std::size_t count, std::size_t limit) {
  if (count <= limit) return;
  fail(ErrorCode::invalid_argument, "the query has {} {}; the limit is {}", count, what, limit);
}

SetLattice::SetLattice(const Query& query) : keys_(query.keys) {
  check_count("keys", keys_.size(), KeyLayout::kMaxFields);
  check_count("grouping sets", query.grouping_sets.size(), kMaxSets);
  std::bitset<KeyLayout::kMaxFields> used;
  for (const std::vector<std::string>& names : query.grouping_sets) {
    Set& set = sets_.emplace_back();
    for (const std::string& name : names) {
      const auto key = static_cast<std::size_t>(std::ranges::find(keys_, name) - keys_.begin());
      if (key == keys_.size()) keys_.push_back(name);
      // A set's number is a key too.
      check_count("keys in grouping sets", keys_.size(), KeyLayout::kMaxFields - 1);
      set.keys.set(key);
    }
    used |= set.keys;
  }
  for (std::size_t key = 0; key < keys_.size() && !sets_.empty(); ++key) {
    if (used[key] || std::ranges::count(keys_, keys_[key]) > 1) continue;
    fail(ErrorCode::invalid_argument, "the key '{}' is in none of the grouping sets", keys_[key]);
  }
  choose_parents();
}

void SetLattice::choose_parents() {
  std::vector<std::size_t> by_size(sets_.size());
  std::iota(by_size.begin(), by_size.end(), 0);
  std::ranges::stable_sort(by_size, std::greater(),
                           [this](std::size_t set) { return sets_[set].keys.count(); });
  for (auto next = by_size.begin(); next != by_size.end(); ++next) {
    Set& set = sets_[*next];
    if (!finest_ && set.keys.count() == keys_.size()) {
      finest_ = *next;
      continue;
    }
    // Of a set that is given several times, only the first is a parent.
    std::optional<std::size_t> parent;
    for (auto other = by_size.begin(); other != next; ++other) {
      const auto& keys = sets_[*other].keys;
      if ((set.keys & ~keys).none() && (!parent || keys.count() < sets_[*parent].keys.count())) {
        parent = *other;
      }
    }
    if (parent == finest_) parent.reset();
    (parent ? sets_[*parent].children : roots_).push_back(*next);
    set.level = 1 + (parent ? sets_[*parent].level : 0);
    last_level_ = std::max(last_level_, set.level);
  }
}

}  // namespace keyfold::core
