#pragma once

#include <cstdint>
#include <exception>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <vector>

#include "core/grouping/group_table.hpp"
#include "core/keys/key_encoder.hpp"

namespace keyfold::cpu {

/// Gives *codes*, from 0 on, to the distinct strings of one key, null among them, for as long as
/// they are few. A code never changes, and means the same to all threads. Thread-safe.
class StringDictionary {
 public:
  /// The code of a string that has none.
  static constexpr core::Word kAbsent = ~core::Word{0};

  /// The codes of the entries of an Arrow dictionary.
  struct Entries {
    std::uint64_t serial = 0;
    core::Array<core::GroupId> codes;
    bool is_identity = true;  ///< As it mostly is for a first dictionary without duplicates.
  };

  StringDictionary(const core::Context& context, const core::KeyField& field);

  /// That of a key which is only the string.
  const core::KeyLayout& layout() const { return layout_; }
  std::size_t size() const;
  std::size_t longest() const;

  /// Sets the codes of a vector of cells, which have their hashes. False if it is full.
  bool add(const core::KeyVector& cells, core::Word* codes);
  /// The same, but adds none. False if one is absent.
  bool find(const core::KeyVector& cells, core::Word* codes) const;
  /// Adds all entries of the column's dictionary, once for all threads. Null if they do not fit.
  std::shared_ptr<const Entries> add_entries(const core::Column& column);

  /// What that has returned for the column's dictionary, if it is still kept.
  std::shared_ptr<const Entries> find_entries(const core::Column& column);

  /// Copies the cells of some codes. Long ones point into the dictionary.
  void copy_cells(std::size_t first, std::size_t count, core::Word* cells) const;
  /// Puts the strings of `codes` into a field of the encoder's keys.
  void decode(const core::Word* codes, const core::KeyField& field,
              core::KeyEncoder& encoder) const;

 private:
  std::shared_lock<std::shared_mutex> lock_to_read() const;
  /// A change that throws leaves the table broken, so all later calls throw the same.
  template <typename Body>
  bool change(const Body& body);
  /// Makes room for this many, or returns false if they could not fit.
  bool reserve(std::size_t strings);
  /// These two need the lock of the entries.
  std::shared_ptr<const Entries> kept_entries(std::uint64_t serial) const;
  void keep(std::shared_ptr<const Entries> entries);
  /// `add`, for cells that are probably new.
  bool insert(const core::KeyVector& cells, core::Word* codes);

  const core::Context& context_;
  const core::KeyLayout layout_;
  const core::StateLayout no_states_;
  const std::size_t max_bytes_;
  mutable std::shared_mutex mutex_;
  core::GroupTable table_;
  std::size_t longest_ = 0;
  std::exception_ptr failure_;
  std::mutex entries_mutex_;                             // Taken before `mutex_`.
  std::vector<std::shared_ptr<const Entries>> entries_;  // The latest few, the newest first.
};

}  // namespace keyfold::cpu
