#pragma once

#include <cstdint>
#include <exception>
#include <memory>
#include <mutex>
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

  /// The codes of the entries of an Arrow dictionary.
  struct Entries {
    std::uint64_t serial = 0;
    Array<GroupId> codes;
    bool is_identity = true;  ///< As it mostly is for a first dictionary without duplicates.
  };

  StringDictionary(const Context& context, const KeyField& field);

  std::size_t size() const;
  std::size_t longest() const;

  /// Sets the codes of a vector of cells, which have their hashes. False if it is full.
  bool add(const KeyVector& cells, Word* codes);
  /// The same, but adds none. False if one is absent.
  bool find(const KeyVector& cells, Word* codes) const;
  /// Adds all entries of the column's dictionary, once for all threads that ask while one holds the
  /// result. Null if they do not fit.
  std::shared_ptr<const Entries> add_entries(const Column& column);

  /// Copies the cells of some codes. Long ones point into the dictionary.
  void copy_cells(std::size_t first, std::size_t count, Word* cells) const;
  /// Puts the strings of `codes` into a field of the encoder's keys.
  void decode(const Word* codes, const KeyField& field, KeyEncoder& encoder) const;

 private:
  std::shared_lock<std::shared_mutex> lock_to_read() const;
  /// A change that throws leaves the table broken, so all later calls throw the same.
  template <typename Body>
  bool change(const Body& body);
  /// Makes room for this many, or returns false if they could not fit.
  bool reserve(std::size_t strings);
  /// `add`, for cells that are probably new.
  bool insert(const KeyVector& cells, Word* codes);

  const Context& context_;
  const KeyLayout layout_;
  const StateLayout no_states_;
  const std::size_t max_bytes_;
  mutable std::shared_mutex mutex_;
  GroupTable table_;
  std::size_t longest_ = 0;
  std::exception_ptr failure_;
  std::mutex entries_mutex_;  // Taken before `mutex_`.
  std::weak_ptr<const Entries> entries_;
};

/// One for each key of a query; null for those that are no strings.
using Dictionaries = std::vector<std::shared_ptr<StringDictionary>>;
Dictionaries make_dictionaries(const Context& context);
/// Groups share their keys' strings here, but each gets a copy in the output: at most this much.
std::size_t most_string_bytes(const Dictionaries& dictionaries);

}  // namespace keyfold::core
