#pragma once

#include <bitset>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/keys/key_layout.hpp"
#include "keyfold/query.hpp"

namespace keyfold::core {

/// A grouping set's place in the query, as a key holds it.
using SetNumber = std::int16_t;

/// A query's keys and grouping sets, and which set is merged from which. Immutable.
///
/// The *finest* groups are those by all keys, whether or not a set asks for them. Each other set's
/// *parent* is the smallest set that has all its keys, or else the finest groups. The sets that are
/// equally far from the finest make one *level*.
class SetLattice {
 public:
  static constexpr std::size_t kMaxSets = 4096;

  /// Throws `invalid_argument` for too many keys or sets, and for a key that is in no set.
  explicit SetLattice(const Query& query);

  /// The query's, and then those that only its sets name.
  const std::vector<std::string>& keys() const { return keys_; }
  /// 0 for a query without grouping sets.
  std::size_t size() const { return sets_.size(); }
  bool has_key(std::size_t set, std::size_t key) const { return sets_[set].keys[key]; }
  bool is_empty(std::size_t set) const { return sets_[set].keys.none(); }

  /// The set whose groups are the finest, if there is one.
  std::optional<std::size_t> finest() const { return finest_; }
  /// The sets that are merged from `parent`, or if there is none, from the finest groups.
  const std::vector<std::size_t>& children(std::optional<std::size_t> parent) const {
    return parent ? sets_[*parent].children : roots_;
  }
  /// From 1 on, but 0 for the finest.
  std::size_t level(std::size_t set) const { return sets_[set].level; }
  std::size_t last_level() const { return last_level_; }

 private:
  struct Set {
    std::bitset<KeyLayout::kMaxFields> keys;
    std::size_t level = 0;
    std::vector<std::size_t> children{};
  };

  void choose_parents();

  std::vector<std::string> keys_;
  std::vector<Set> sets_;
  std::optional<std::size_t> finest_;
  std::vector<std::size_t> roots_;
  std::size_t last_level_ = 0;
};

/// Throws `invalid_argument` if the query has more than `limit` of `what`.
void check_count(std::string_view what, std::size_t count, std::size_t limit);

}  // namespace keyfold::core
