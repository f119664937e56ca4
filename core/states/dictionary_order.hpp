#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "core/arrow/input_batch.hpp"
#include "core/states/state_layout.hpp"

namespace keyfold::core {

/// The order that the dictionaries of one ordered column give to its values. Thread-safe.
///
/// Each batch may bring another dictionary, so an index means nothing outside its batch. Each value
/// gets a *rank* instead, an int64 that it keeps for the whole aggregation. States compare ranks
/// as they would any integer, and results turn them back into values. Ranks are far apart, so that
/// a later dictionary can put new values between them. Like the dictionaries themselves, its copy
/// of their values does not count against the memory limit.
class DictionaryOrder {
 public:
  explicit DictionaryOrder(const Field& field);

  /// The rank of each entry of the column's dictionary, as `InputBatch::set_ranks` takes them.
  /// Throws `invalid_argument` if that and the earlier dictionaries do not make one order.
  std::shared_ptr<const std::vector<Word>> add(const Column& column);

  /// The coding in which `find` gives values.
  Ranking ranking() const { return ranking_; }
  /// Writes the value that has this rank, or zeros if none has. Only after the last `add`.
  void find(Word rank, Word* value) const;
  /// The other way, for a value in the form of `ranking`. 0 for one that no dictionary had.
  Word rank_of(const Word* value) const;

 private:
  using ByRank = std::map<std::int64_t, const std::string*>;

  /// Ranks new values, which a dictionary has directly between `below` and `above`. Either is
  /// `by_rank_.end()` if the dictionary has no known value on that side.
  void insert(std::span<const std::string> values, ByRank::iterator below, ByRank::iterator above);
  [[noreturn]] void fail_order(std::string_view problem, const std::string& a,
                               const std::string& b) const;

  const Field& field_;
  const Ranking ranking_;

  std::mutex mutex_;
  std::unordered_map<std::string, ByRank::iterator> by_value_;
  ByRank by_rank_;
};

/// Throws `unsupported` unless the entries of the column's dictionary are sorted by value.
void check_sorted(const Column& column);

}  // namespace keyfold::core
