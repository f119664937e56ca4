#pragma once

#include <exception>
#include <memory>
#include <shared_mutex>
#include <vector>

#include "core/groups/group_table.hpp"
#include "core/keys/key_encoder.hpp"

namespace keyfold::core {

/// Gives *codes*, from 0 on, to the distinct strings of one key, null among them, for as long as
/// they are few. A code never changes, and means the same to all threads. Thread-safe.
class StringDictionary {
 public:
  /// The code of a string that has none.
  static constexpr Word kAbsent = ~Word{0};

  StringDictionary(const Context& context, const KeyField& field);

  std::size_t size() const;
  std::size_t longest() const;
  /// Makes room for this many, or returns false if they could not fit.
  bool reserve(std::size_t strings);

  /// Sets the codes of a vector of cells, which have their hashes. False if it is full.
  bool add(const KeyVector& cells, Word* codes);
  /// The same, but adds none. False if one is absent.
  bool find(const KeyVector& cells, Word* codes) const;

  /// Copies the cells of some codes. Long ones point into the dictionary.
  void copy_cells(std::size_t first, std::size_t count, Word* cells) const;
  /// Puts the strings of `codes` into a field of the encoder's keys.
  void decode(const Word* codes, const KeyField& field, KeyEncoder& encoder) const;

 private:
  std::shared_lock<std::shared_mutex> lock_to_read() const;
  /// A change that throws leaves the table broken, so all later calls throw the same.
  template <typename Body>
  bool change(const Body& body);

  const KeyLayout layout_;
  const StateLayout no_states_;
  const std::size_t max_bytes_;
  mutable std::shared_mutex mutex_;
  GroupTable table_;
  std::size_t longest_ = 0;
  std::exception_ptr failure_;
};

/// One for each key of a query; null for those that are no strings.
using Dictionaries = std::vector<std::shared_ptr<StringDictionary>>;
Dictionaries make_dictionaries(const Context& context);
/// Groups share their keys' strings here, but each gets a copy in the output: at most this much.
std::size_t most_string_bytes(const Dictionaries& dictionaries);

}  // namespace keyfold::core
